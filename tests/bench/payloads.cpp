// What --payloads costs at full size, beside rpki-client on the same tree.
#include <csignal>
#include <thread>

#include <unistd.h>

#include "bench/bench.h"
#include "rig/attestations.h"
#include "support/raw_client.h"

namespace test {
namespace {

/// Empty unless the answer is 200.
std::string etag_of(const Daemon& node, const std::string& path) {
  RawClient client(node.url());
  if (!client.send("HEAD" + h1_get(path).substr(3)) || !client.read_until("\r\n\r\n")) return "";
  const std::string& head = client.received();
  if (!head.starts_with("HTTP/1.1 200")) return "";
  const std::size_t start = head.find("etag: ");
  return head.substr(start, head.find('\r', start) - start);
}

void await_payloads(const Daemon& node) {
  await([&] { return !etag_of(node, "/api/v1/payloads").empty(); });
}

void await_other_etag(const Daemon& node, const std::string& path, const std::string& etag) {
  while (etag_of(node, path) == etag) std::this_thread::sleep_for(200us);
}

/// From the moment that the new head is served.
void measure_new_roas(LiveCorpus& live, const Daemon& node) {
  std::vector<double> delays;
  for (int i = 0; i < 21; ++i) {
    await_idle(node);
    const std::string heads = etag_of(node, "/api/v1/heads");
    const std::string payloads = etag_of(node, "/api/v1/payloads");
    const Json before = node.status()["payloads"]["vrps"];
    live.publish_roa();
    await_other_etag(node, "/api/v1/heads", heads);
    delays.push_back(1000 *
                     seconds_for([&] { await_other_etag(node, "/api/v1/payloads", payloads); }));
    if (node.status()["payloads"]["vrps"] <= before) throw std::runtime_error("the ROA is missing");
  }
  std::ranges::sort(delays);
  fmt::print("  a new ROA, from its commit: median {:.1f} ms, at most {:.1f} ms\n",
             delays[delays.size() / 2], delays.back());
}

}  // namespace

void bench_payloads() {
  const Corpus corpus(Corpus::global);
  fmt::print("{} objects, {:.0f} MB\n", corpus.objects, corpus.read_all() / 1e6);
  LiveCorpus live(corpus);
  std::optional<Daemon> node;
  sync();
  const double plain = seconds_for([&] { await_ready(node.emplace(live.origin())); });
  const double plain_memory = memory_of(node->id(), "VmHWM");
  fmt::print("  import without payloads {:.1f} s, peak memory {:.0f} MB\n", plain, plain_memory);
  node.reset();

  sync();
  corpus.read_all();
  const Args arguments = live.origin() + Args{"--payloads"};
  const double all = seconds_for([&] { await_payloads(node.emplace(arguments)); });
  Reply reply;
  const double download = seconds_for([&] { reply = curl(node->url() + "/api/v1/payloads"); });
  const double memory = memory_of(node->id(), "VmHWM");
  const std::set<std::string> vrps = vrps_in(reply.body);
  fmt::print(
      "  from an empty store to {} VRPs {:.1f} s, peak memory {:.0f} MB, or {:.0f} MB more\n",
      vrps.size(), all, memory, memory - plain_memory);
  fmt::print("  {} MB of JSON in {:.2f} s\n", reply.body.size() / 1'000'000, download);
  measure_new_roas(live, *node);
  node->stop(SIGTERM);
  const double restart = seconds_for([&] {
    node->start();
    await_payloads(*node);
  });
  fmt::print("  from a restart to all payloads {:.1f} s\n", restart);
  node.reset();

  corpus.read_all();
  const Validation validation =
      run_rpki_client({.tal = corpus.tals / "test.tal", .cache = corpus.tree});
  // The live CA's ROAs are not in the corpus.
  if (validation.vrps.size() + LiveCorpus::first_roas != vrps.size() ||
      !std::ranges::includes(vrps, validation.vrps))
    throw std::runtime_error("rpki-client has other VRPs: " + validation.log);
  fmt::print("  rpki-client -n has the same VRPs after {:.1f} s; ratio {:.1f}\n",
             validation.seconds, validation.seconds / all);
}

}  // namespace test
