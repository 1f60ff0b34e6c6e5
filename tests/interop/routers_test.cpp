// Debian's routers, unmodified, with nodes as their caches.
#include "rig/routers.h"

#include <csignal>
#include <cstring>
#include <regex>

#include "rig/attestations.h"
#include "rig/others.h"
#include "support/catch.h"

namespace test {
namespace {

using Vrps = std::set<std::string>;

Args rtr_at(std::uint16_t port) {
  return {"--rtr-listen", fmt::format("127.0.0.1:{}", port)};
}

void await_rtr_data(const Daemon& node) {
  REQUIRE(eventually([&] { return !node.status()["rtr"]["serial"].is_null(); }));
}

/// The pattern's groups are the address, the length, the longest length and the origin.
Vrps vrps_matching(const std::string& text, const char* pattern) {
  Vrps vrps;
  const std::regex regex(pattern);
  for (std::sregex_iterator match(text.begin(), text.end(), regex), end; match != end; ++match)
    vrps.insert(match->format("AS$4,$1/$2,$3"));
  return vrps;
}

struct PilotCache {
  PilotCache() {
    await_rtr_data(node);
    expected =
        run_rpki_client({real_data("ripe-pilot/ripe-pilot.tal"), node.url(), pilot_time}).vrps;
    REQUIRE(expected.size() == 782);
  }

  sim::Process start(const Args& command) const {
    return sim::Process({command, folder / "log", folder / "log"});
  }

  sim::TemporaryFolder folder;
  std::uint16_t port = sim::free_port();
  Daemon node{pilot_import() + rtr_at(port)};
  Vrps expected;
};

}  // namespace

TEST_CASE("BIRD gets the VRPs that rpki-client finds in the pilot",
          "[medium][programs][data][rpki-client][datefudge][bird]") {
  const PilotCache cache;
  const Bird bird({cache.port});
  CHECK(eventually([&] { return bird.vrps() == cache.expected; }));
}

TEST_CASE("RTRlib's client gets the VRPs that rpki-client finds in the pilot",
          "[medium][programs][data][rpki-client][datefudge][rtrclient]") {
  const PilotCache cache;
  must_run({"rtrclient", "-e", "-t", "csv", "-o", cache.folder / "csv", "tcp", "127.0.0.1",
            std::to_string(cache.port)});
  CHECK(vrps_matching(read_text(cache.folder / "csv"), R"((\S+), (\d+), (\d+), (\d+))") ==
        cache.expected);
}

TEST_CASE("FRR gets the VRPs that rpki-client finds in the pilot",
          "[medium][programs][data][rpki-client][datefudge][vtysh][root]") {
  const PilotCache cache;
  const std::string folder = cache.folder.path();
  const bool names_transport =
      !must_run({"/usr/lib/frr/bgpd", "--version"}).starts_with("bgpd version 8.");
  const sim::Process frr =
      cache.start({"/usr/lib/frr/bgpd", "-M", "rpki", "--no_zebra", "--skip_runas", "-p", "0", "-P",
                   "0", "--vty_socket", folder, "-i", folder + "/pid", "-f",
                   write_text(folder + "/conf",
                              fmt::format("rpki\n rpki cache {} 127.0.0.1 {} preference 1\nexit\n",
                                          names_transport ? "tcp" : "", cache.port))});
  CHECK(eventually([&] {
    const std::string table =
        sim::run_to_end({"vtysh", "--vty_socket", folder, "-c", "show rpki prefix-table"}).output;
    return vrps_matching(table, R"((\S+) +(\d+) - +(\d+) +(\d+))") == cache.expected;
  }));
}

TEST_CASE("OpenBGPD gets as many prefixes as rpki-client finds in the pilot",
          "[medium][programs][data][rpki-client][datefudge][bgpctl][root]") {
  const PilotCache cache;
  const std::string socket = cache.folder / "socket";
  const std::string config =
      write_text(cache.folder / "conf",
                 fmt::format("AS 64500\nrouter-id 192.0.2.1\nfib-update no\nsocket \"{}\"\nlisten "
                             "on 127.0.0.1 port {}\nrtr 127.0.0.1 {{ port {} }}\n",
                             socket, sim::free_port(), cache.port));
  store::make_folder("/run/openbgpd");
  const sim::Process bgpd = cache.start({"/usr/sbin/bgpd", "-d", "-f", config});
  // It lists no VRPs, and only counts their prefixes.
  std::array<std::set<std::string_view>, 2> prefixes;
  for (const std::string& vrp : cache.expected)
    prefixes.at(vrp.find(':') == std::string::npos ? 0 : 1).insert(rpki::split(vrp, ',').at(1));
  CHECK(eventually([&] {
    return !captures(
                sim::run_to_end({"/usr/sbin/bgpctl", "-s", socket, "show", "sets"}).output,
                fmt::format("(ROA) +RPKI ROA +{} +{} ", prefixes[0].size(), prefixes[1].size()))
                .empty();
  }));
}

TEST_CASE(
    "A BGP route in BIRD turns valid when its CA publishes, and stays so through a rollover and a "
    "member's death",
    "[slow][programs][bird]") {
  Repository repo;
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  const std::vector ports{sim::free_port(), sim::free_port()};
  const Args member{"--mesh-key", key, "--rtr-refresh", "1s"};
  const Daemon ams(repo.import() + member + rtr_at(ports[0]));
  Daemon nyc(Args{"--tal", repo.tal, "--join", ams.url()} + member + rtr_at(ports[1]));
  await_rtr_data(nyc);

  const rpki::Prefix route = prefix_of(repo.sibling);
  const std::vector bgp_ports{sim::free_port(), sim::free_port()};
  const auto session = [&](std::size_t side, const std::string& channel) {
    return fmt::format(
        "protocol bgp {{ router id 192.0.2.{0}; local 127.0.0.{0} port {1} as {2}; neighbor "
        "127.0.0.{3} port {4} as {5};"
        " multihop; strict bind; connect delay time 1; connect retry time 1; ipv4 {{ {6} }}; }}\n",
        2 + side, bgp_ports[side], 64496 + side, 3 - side, bgp_ports[1 - side], 64497 - side,
        channel);
  };
  const Bird customer(
      {}, fmt::format("protocol static {{ ipv4; route {} blackhole; }}\n", route.str()) +
              session(0, "import none; export all; next hop address 192.0.2.2;"));
  // BIRD runs the filter again whenever its VRPs change, and the filter logs each result.
  const Bird router(ports, session(1, R"(export none; import table; import filter {
      case roa_check(r4, net, bgp_path.last) { ROA_VALID: print "state: valid"; accept; ROA_INVALID: print "state: invalid"; reject;
                                               else: print "state: unknown"; reject; } };)"));
  const auto states = [&] { return captures(router.log(), "state: (\\w+)"); };
  const auto comes_to_be = [&](const char* state) {
    return eventually([&] { return !states().empty() && states().back() == state; });
  };
  REQUIRE(comes_to_be("invalid"));
  const auto authorise = [&](TestCa& ca) {
    draft_roa(ca, "customer", {{64496, route, 24}}).sign();
  };
  authorise(repo.sibling);
  repo.sibling.issue();
  repo.publish();
  REQUIRE(comes_to_be("valid"));
  const auto from = std::ssize(states());

  // A new ROA elsewhere shows when the router has caught up.
  const auto catch_up = [&] {
    const std::size_t runs = states().size();
    const std::size_t vrps = router.vrps().size();
    draft_roa(repo.ca, std::to_string(vrps),
              {{static_cast<std::uint32_t>(vrps), prefix_of(repo.ca), 24}})
        .sign();
    repo.ca.issue();
    repo.publish();
    REQUIRE(eventually([&] { return router.vrps().size() > vrps && states().size() > runs; }));
  };
  TestCa& new_key = repo.rpki.roll_key(repo.sibling);
  authorise(new_key);
  new_key.issue();
  catch_up();
  nyc.stop(SIGKILL);
  catch_up();
  const Args all = states();
  CHECK(std::set(all.begin() + from, all.end()) == std::set<std::string>{"valid"});
  CHECK_THAT(router.ask("show route table master4"), mentions(route.str()) && mentions("AS64496i"));
}

TEST_CASE(
    "BIRD takes an ASPA, its replacement and its withdrawal, or is sent none if it is too old",
    "[medium][programs][bird]") {
  Repository repo;
  const std::uint16_t port = sim::free_port();
  const Daemon node(repo.import() + rtr_at(port) + Args{"--rtr-refresh", "1s"});
  await_rtr_data(node);
  const Args version =
      captures(sim::run_to_end({"/usr/sbin/bird", "--version"}).errors, R"(version (\d+\.\d+))");
  const bool knows_aspas = strverscmp(version.at(0).c_str(), "2.16") >= 0;
  const Bird bird({port}, knows_aspas ? fmt::format("aspa table at; protocol rpki {{ aspa {{ table "
                                                    "at; }}; remote 127.0.0.1 port {}; }}",
                                                    port)
                                      : "");
  REQUIRE(eventually([&] { return bird.vrps().size() == 3; }));
  for (const std::vector<std::uint32_t>& providers :
       {std::vector{64500U, 64501U}, std::vector{64502U}, std::vector<std::uint32_t>()}) {
    repo.ca.drop_file("a.asa");
    if (!providers.empty()) draft_aspa(repo.ca, "a", providers).sign();
    const std::size_t vrps = bird.vrps().size();
    repo.change(repo.ca);
    REQUIRE(eventually([&] { return bird.vrps().size() == vrps + 1; }));
    if (!knows_aspas) continue;
    Args expected;
    for (const std::uint32_t provider : providers) expected.push_back(std::to_string(provider));
    CHECK(eventually([&] {
      return captures(bird.ask("show route table at all"), R"( (6450\d)\b)") == expected;
    }));
  }
  CHECK_THAT(bird.ask("show protocols"), mentions("Established") && !mentions("Error"));
}

}  // namespace test
