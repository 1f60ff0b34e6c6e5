// The latency of steady requests while a node does its heaviest other work, beside that when idle.
#include <csignal>

#include <unistd.h>

#include "bench/load.h"
#include "mesh/tree/documents.h"
#include "sim/ca/populate.h"
#include "sim/experiment/statistics.h"
#include "store/db/schema.h"
#include "support/site.h"

namespace test {
namespace {

/// What the Erik draft asks of one relay.
constexpr int steady_rate = 11'000;

/// A small RPKI of its own, whose objects are asked for while the corpus comes and goes.
std::vector<std::string> write_steady_rpki(const Path& folder) {
  sim::TestRpki rpki(wall_clock(), {.name = "steady", .host = "steady.example.net", .key_seed = 2});
  sim::Random random(1);
  sim::populate(rpki, {.cas = 100, .objects = 1000}, random);
  sim::write_changes(rpki.publish(), folder / "tree");
  write_text(folder / "steady.tal", rpki.tal_text());
  std::vector<std::string> paths;
  for (const auto& [uri, blob] : rpki.files()) paths.push_back(mesh::paths::object(blob->hash()));
  return paths;
}

/// Keeps the load up for as long as `is_over` says no. Returns the p99.
double measure_while(std::string_view title, const Target& server, const std::string& list,
                     const std::function<bool()>& is_over, double idle_p99) {
  std::vector<double> samples;
  const double seconds = seconds_for([&] {
    const auto deadline = std::chrono::steady_clock::now() + 10min;
    for (bool over = false; !over; over = is_over()) {
      if (std::chrono::steady_clock::now() > deadline)
        throw std::runtime_error(fmt::format("{} does not end", title));
      std::ranges::copy(sample_latency(server, list, steady_rate), std::back_inserter(samples));
    }
  });
  const sim::Distribution latency(std::move(samples));
  const double p99 = latency.quantile(0.99);
  fmt::print(
      "{:19} {:3.0f} s at {:.0f} requests/s: median {:4.0f} us, p99 {:5.0f} us, {:.2f} times "
      "idle\n",
      title, seconds, static_cast<double>(latency.size()) / seconds, latency.quantile(0.5), p99,
      idle_p99 > 0 ? p99 / idle_p99 : 1);
  return p99;
}

}  // namespace

void bench_latency() {
  const Corpus corpus(Corpus::global);
  const sim::TemporaryFolder folder;
  const Daemon origin(corpus.import());
  await_ready(origin);
  const Json corpus_heads = origin.heads();
  // The origin stands for another machine, so it makes its snapshots beforehand.
  for (const auto& [fqdn, head] : corpus_heads.items()) {
    must_run({"curl", "-sf", "--noproxy", "*", "-H", "Accept-Encoding: zstd", "-o", "/dev/null",
              origin.url() + mesh::paths::snapshot(rpki::Fqdn(fqdn))});
  }

  const std::string list = write_paths(folder / "paths", write_steady_rpki(folder.path()));
  const TlsFiles tls(folder.path());
  const std::uint16_t port = sim::free_port();
  const std::string without_corpus = "tal = 'steady.tal'\n";
  const std::string config = write_text(folder / "config.toml", without_corpus);
  const Args arguments{"--config",   config,
                       "--import",   folder / "tree",
                       "--tls-cert", tls.certificate,
                       "--tls-key",  tls.key,
                       "--listen",   fmt::format("https://127.0.0.1:{}", port)};
  Daemon node(arguments);
  await_ready(node);
  const Json steady_heads = node.heads();
  sync();
  double idle = 0;
  const auto measure = [&](std::string_view title, const std::function<bool()>& is_over) {
    return measure_while(title, {"erikmesh", node.id(), port}, list, is_over, idle);
  };
  idle = measure("idle", [rounds = 0]() mutable { return ++rounds == 5; });

  write_text(config, fmt::format("tal = ['steady.tal', '{}']\npeer = '{}'\n", corpus.tals.string(),
                                 origin.url()));
  node.signal(SIGHUP);
  measure("a join", [&] {
    Json heads = node.heads();
    heads.erase(steady_heads.begin().key());
    return heads == corpus_heads;
  });

  await_idle(node);
  // The trust anchor's FQDN is the largest.
  const std::string snapshot = mesh::paths::snapshot(rpki::Fqdn(sim::RpkiOptions().host));
  sim::Process asker(
      {{"curl", "-sfI", "--noproxy", "*", "-o", "/dev/null", node.url() + snapshot}});
  measure("a snapshot build", [&] { return asker.status().has_value(); });
  if (asker.status() != 0) throw std::runtime_error("there is no snapshot");

  node.stop(SIGTERM);
  node.start(arguments + Args{"--grace", "1s"});
  await_idle(node);
  write_text(config, without_corpus);
  node.signal(SIGHUP);
  const auto store = store::open_for_reading(Path(node.state()) / "store.db");
  // What the join itself replaced is kept for the earlier, longer grace.
  measure("garbage collection",
          [&] { return store->integer("SELECT count(*) FROM objects") < corpus.objects / 100; });
}

}  // namespace test
