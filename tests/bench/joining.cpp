// From nothing to a validated tree, by import and from a peer; then what small events cost a
// member. All at two sizes, to show how each cost grows.
#include <csignal>
#include <thread>

#include <unistd.h>

#include "bench/bench.h"

namespace test {
namespace {

struct Join {
  double seconds = 0;
  double megabytes = 0;
};

void compare_with_validator(const Corpus& corpus, double import_seconds) {
  const Validation validation =
      run_rpki_client({.tal = corpus.tals / "test.tal", .cache = corpus.tree});
  if (validation.vrps.empty()) throw std::runtime_error(validation.log);
  fmt::print(
      "  rpki-client -n, which also checks ROAs, {:.2f} s; the import is {:.1f} times faster\n",
      validation.seconds, validation.seconds / import_seconds);
}

/// All that the process has written to files and sockets.
double bytes_written_by(int process) {
  const std::string counts = read_text(fmt::format("/proc/{}/io", process));
  return std::stod(counts.substr(counts.find("wchar:") + 6));
}

double size_of(const Path& file) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(file, error);
  return error ? 0 : static_cast<double>(size);
}

void measure_reissues(LiveCorpus& live, const Daemon& node) {
  // Enough for several checkpoints, whose writes count too.
  constexpr int reissues = 1000;
  await_idle(node);
  const double cpu = cpu_seconds_of(node.id());
  const double written = bytes_written_by(node.id());
  for (int i = 0; i < reissues; ++i) {
    live.reissue(node);
    std::this_thread::sleep_for(30ms);
  }
  fmt::print("  a small CA's reissue, {:.2f} ms of CPU and {:.0f} kB written\n",
             (cpu_seconds_of(node.id()) - cpu) * 1000 / reissues,
             (bytes_written_by(node.id()) - written) / 1000 / reissues);
}

void measure_renewal(LiveCorpus& live, const Daemon& node, double join) {
  await_idle(node);
  const double before = cpu_seconds_of(node.id());
  live.renew_largest(node);
  await_idle(node);
  const double cpu = cpu_seconds_of(node.id()) - before;
  fmt::print("  the largest CA's renewal, {:.2f} s of CPU; {:.3f} of the join\n", cpu, cpu / join);
}

void measure_restarts(LiveCorpus& live, Daemon& node, const Args& member, double join) {
  const auto restart = [&](const char* how, const Args& more) {
    const double seconds = seconds_for([&] {
      node.start(member + more);
      await_ready(node);
    });
    fmt::print("  restart to ready, {}, {:.2f} s; {:.3f} of the join\n", how, seconds,
               seconds / join);
    await_idle(node);
  };
  const rpki::Time end = wall_clock() + 3s;
  live.reissue(node, [&](sim::Issue& issue) { issue.manifest.validity.until = end; });
  node.stop(SIGTERM);
  std::this_thread::sleep_until(end + 1s);
  restart("after a manifest has expired", {});
  node.stop(SIGTERM);
  restart("with all to be judged again first", {"--max-ca-depth", "31"});
}

Join measure(const Corpus& corpus) {
  const sim::TemporaryFolder folder;
  const double objects_size = corpus.read_all();
  fmt::print("{} objects, {:.0f} MB\n", corpus.objects, objects_size / 1e6);
  LiveCorpus live(corpus);
  erikmesh({"keygen", folder / "mesh.key"});
  const Args key{"--mesh-key", folder / "mesh.key"};
  std::optional<Daemon> origin;
  const double import = seconds_for([&] { await_ready(origin.emplace(live.origin() + key)); });
  fmt::print("  import {:.2f} s, peak memory {:.0f} MB\n", import,
             memory_of(origin->id(), "VmHWM"));
  if (corpus.objects == Corpus::small) compare_with_validator(corpus, import);

  const Args member = key + Args{"--tal", corpus.tals, "--join", origin->url()};
  std::optional<Daemon> node;
  double log = 0;
  double join = 0;
  const auto ours = [&] {
    node.reset();
    sync();
    const Cost cost = cost_of([&] {
      const Path log_file = node.emplace(member).state() + "/store.db-wal";
      const std::jthread watch([&](const std::stop_token& done) {
        for (; !done.stop_requested(); std::this_thread::sleep_for(10ms))
          log = std::max(log, size_of(log_file));
      });
      await_ready(*node);
    });
    await_idle(*node);
    join = cost.seconds;
    return cost;
  };
  compare_in_turn("a join, against a copy by rsync", corpus.objects == Corpus::small ? 5 : 3, ours,
                  [&] {
                    RsyncPeer peer(corpus.tree);
                    sync();
                    return cost_of([&] { peer.sync(); });
                  });
  if (node->heads() != origin->heads()) throw std::runtime_error("the heads differ");
  const double peak = memory_of(node->id(), "VmHWM");
  const double store = size_of(node->state() + "/store.db");
  fmt::print(
      "  peak memory {:.0f} MB; the store is {:.2f} times the objects' size, and its log was "
      "{:.2f} "
      "times the store's\n",
      peak, store / objects_size, log / store);

  measure_reissues(live, *node);
  measure_renewal(live, *node, join);
  measure_restarts(live, *node, member, join);
  return {join, peak};
}

}  // namespace

void bench_joining() {
  const Join small = measure(Corpus(Corpus::small));
  const Join global = measure(Corpus(Corpus::global));
  fmt::print(
      "with ten times the objects, a join takes {:.1f} times the time and {:.1f} times the "
      "memory\n",
      global.seconds / small.seconds, global.megabytes / small.megabytes);
}

}  // namespace test
