// Serving routers at full size, beside StayRTR with the same VRPs; and the operator's routes there.
#include "rig/routers.h"

#include <csignal>
#include <future>
#include <thread>

#include "bench/bench.h"
#include "http/address.h"
#include "rig/rtr_router.h"

namespace test {
namespace {

/// Asks for everything in version 1, and counts the prefixes. Zero if there is no data.
std::size_t load_as_router(std::uint16_t port) {
  const http::Address address = *http::Address::parse("127.0.0.1", port);
  std::vector<char> buffer(1U << 17U);
  const int descriptor = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (descriptor < 0) return 0;
  const std::unique_ptr<FILE, int (*)(FILE*)> stream(fdopen(descriptor, "r"), fclose);
  const std::string query = rtr_pdu(1, 2);
  if (!stream || connect(descriptor, address.raw(), address.size()) != 0 ||
      send(descriptor, query.data(), query.size(), 0) < 0)
    return 0;
  std::ignore = setvbuf(stream.get(), buffer.data(), _IOFBF, buffer.size());
  std::array<std::uint8_t, 256> pdu{};
  for (std::size_t prefixes = 0; fread_unlocked(pdu.data(), 8, 1, stream.get()) == 1;) {
    if (pdu[1] == 7 || pdu[1] == 10) return prefixes;
    if (pdu[7] > 8 && fread_unlocked(&pdu[8], pdu[7] - 8U, 1, stream.get()) != 1) break;
    prefixes += pdu[1] == 4 || pdu[1] == 6 ? 1U : 0U;
  }
  return 0;
}

Cost load_routers(int server, std::uint16_t port, std::size_t routers, std::size_t vrps) {
  const double cpu_before = cpu_seconds_of(server);
  const double seconds = seconds_for([&] {
    std::vector<std::future<std::size_t>> loads(routers);
    for (auto& load : loads) load = std::async(std::launch::async, load_as_router, port);
    for (auto& load : loads) {
      if (load.get() != vrps) throw std::runtime_error("a router has not got every VRP");
    }
  });
  return {seconds, cpu_seconds_of(server) - cpu_before};
}

void measure_delay_to_bird(LiveCorpus& live, const Daemon& node, std::uint16_t port) {
  const Bird bird({port});
  const auto serial = [&] {
    return captures(bird.ask("show protocols all"), R"(Serial number: +(\d+))");
  };
  await([&] { return !serial().empty(); });
  std::vector<double> delays;
  for (int i = 0; i < 11; ++i) {
    // So that the changes fall all over the refresh interval.
    std::this_thread::sleep_for(i * 450ms);
    const Args before = serial();
    live.publish_roa();
    LiveCorpus::await_change(node, live.small_ca());
    delays.push_back(seconds_for([&] { await([&] { return serial() != before; }); }));
  }
  std::ranges::sort(delays);
  fmt::print("  from a commit to BIRD: median {:.2f} s, at most {:.2f} s\n",
             delays[delays.size() / 2], delays.back());
}

void measure_answers(const LiveCorpus& live, const Daemon& node) {
  const auto& [uri, blob] = *live.small_ca().files().begin();
  for (const std::string& query :
       Args{"", "1.2.3.0/24 AS100010", "::/0", "AS100001", uri.str(), std::string(uri.filename()),
            blob->hash().hex(), "absent.roa", "rsync://rpki.example.net/repo/absent/a.roa"}) {
    const double seconds = seconds_for([&] {
      if (curl(node.url(), {"-G", "--data-urlencode", "q=" + query}).status != 200)
        throw std::runtime_error("the page fails");
    });
    fmt::print("  the page, looking up '{:.50}': {:.2f} s\n", query, seconds);
  }
}

}  // namespace

void bench_routers() {
  const Corpus corpus(Corpus::global);
  LiveCorpus live(corpus);
  const std::uint16_t port = sim::free_port();
  const Args for_routers = live.origin() + Args{"--rtr-listen", fmt::format("127.0.0.1:{}", port)};
  Daemon node(for_routers);
  std::size_t vrps = 0;
  await([&] { return (vrps = load_as_router(port)) > 0; });
  fmt::print("{} VRPs; the first fill peaks at {:.0f} MB\n", vrps, memory_of(node.id(), "VmHWM"));
  const auto restart = [&](const Args& arguments) {
    node.stop(SIGTERM);
    node.start(arguments);
    await_ready(node);
    await_idle(node);
  };
  restart(live.origin());
  const double as_a_relay = memory_of(node.id(), "VmHWM");
  restart(for_routers);
  await([&] { return load_as_router(port) == vrps; });

  const sim::TemporaryFolder folder;
  write_text(folder / "vrps.json", curl(node.url() + "/api/v1/payloads").body);
  const std::uint16_t their_port = sim::free_port();
  std::optional<sim::Process> stayrtr(
      std::in_place, sim::Launch{{"stayrtr", "-cache", folder / "vrps.json", "-bind",
                                  fmt::format("127.0.0.1:{}", their_port), "-metrics.addr", ""},
                                 folder / "log",
                                 folder / "log"});
  await([&] { return load_as_router(their_port) == vrps; });
  for (const auto& [count, pairs] : {std::pair(1U, 5), std::pair(100U, 1)}) {
    compare_in_turn(fmt::format("a full load to {}", count), pairs,
                    std::bind_front(load_routers, node.id(), port, count, vrps),
                    std::bind_front(load_routers, stayrtr->id(), their_port, count, vrps));
    const double ours = memory_of(node.id(), "VmHWM") - as_a_relay;
    const double theirs = memory_of(stayrtr->id(), "VmHWM");
    fmt::print(
        "  peak memory: ratio {:.2f}; {:.0f} MB beyond a relay's {:.0f} MB, against {:.0f} MB\n",
        ours / theirs, ours, as_a_relay, theirs);
  }
  stayrtr.reset();
  measure_delay_to_bird(live, node, port);
  measure_answers(live, node);
}

}  // namespace test
