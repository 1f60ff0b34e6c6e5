// From nothing to a validated tree, by import and from a peer; then a restart, and single updates.
// All at two sizes, to show how each cost grows.
#include <csignal>
#include <thread>

#include <unistd.h>

#include "bench/bench.h"
#include "mesh/tree/paths.h"
#include "support/others.h"

namespace test {
namespace {

namespace fs = std::filesystem;

struct Costs {
  double join_seconds = 0;
  double update_seconds = 0;
};

Path host_folder(const Corpus& corpus) {
  return corpus.tree / sim::RpkiOptions().host;
}

/// Reading the files also puts them in the page cache, where every contender then finds them.
double size_of_objects(const Corpus& corpus) {
  double size = 0;
  for (const auto& entry : fs::recursive_directory_iterator(host_folder(corpus))) {
    if (entry.is_regular_file()) size += static_cast<double>(read_bytes(entry).size());
  }
  return size;
}

double rsync_seconds(const Corpus& corpus, const sim::TemporaryFolder& folder) {
  const std::string host = fmt::format("localhost:{}", sim::free_port());
  fs::create_directory_symlink(host_folder(corpus), folder / host);
  const RsyncDaemon daemon(folder.path(), host);
  return seconds_for(
      [&] { must_run({"rsync", "-rt", "rsync://" + host + "/repo", folder / "copy"}); });
}

void compare_with_validator(const Corpus& corpus, double import_seconds) {
  const Validation validation =
      run_rpki_client({.tal = corpus.tals / "test.tal", .cache = corpus.tree});
  if (validation.vrps.empty()) throw std::runtime_error(validation.log);
  fmt::print(
      "  rpki-client -n, which also checks ROAs, {:.2f} s; the import is {:.1f} times faster\n",
      validation.seconds, validation.seconds / import_seconds);
}

/// The CPU time that `node` spends on each reissue by a CA that shares the corpus's FQDN. The two
/// nodes are started again as members, with that CA's trust anchor beside the corpus's.
double update_seconds(const Corpus& corpus, Daemon& origin, Daemon& node) {
  constexpr int updates = 100;
  Repository live({.name = "live", .host = "live.example.net", .key_seed = 2, .backdating = 1h});
  TestCa& ca = live.rpki.add_ca(
      live.ca,
      {.directory = rpki::RsyncUri(fmt::format("rsync://{}/live/", sim::RpkiOptions().host))});
  live.change(ca);
  live.change(live.ca);
  const Daemon feeder({"--tal", live.tal, "--import", live.tree, "--poll-interval", "20ms"});
  erikmesh({"keygen", live.folder / "mesh.key"});
  const Args member{"--tal", live.tal, "--mesh-key", live.folder / "mesh.key"};
  origin.stop(SIGTERM);
  origin.start(corpus.import() + member +
               Args{"--peer", feeder.url(), "--peer-poll-interval", "20ms"});
  node.stop(SIGTERM);
  node.start(Args{"--tal", corpus.tals, "--join", origin.url()} + member);
  const auto has_arrived = [&] {
    return curl(node.url() + mesh::paths::object(ca.manifest()->hash())).status == 200;
  };
  await(has_arrived);
  await_idle(node);
  const double before = cpu_seconds_of(node.id());
  for (int i = 0; i < updates; ++i) {
    ca.issue();
    live.publish();
    std::this_thread::sleep_for(150ms);
    await(has_arrived);
  }
  return (cpu_seconds_of(node.id()) - before) / updates;
}

Costs measure(const Corpus& corpus) {
  const sim::TemporaryFolder folder;
  const double objects_size = size_of_objects(corpus);
  fmt::print("{} objects, {:.0f} MB\n", corpus.objects, objects_size / 1e6);
  std::optional<Daemon> origin;
  const double import = seconds_for([&] { await_ready(origin.emplace(corpus.import())); });
  fmt::print("  import {:.2f} s, peak memory {:.0f} MB\n", import,
             memory_of(origin->id(), "VmHWM"));
  if (corpus.objects == Corpus::small) compare_with_validator(corpus, import);

  sync();
  const double rsync = rsync_seconds(corpus, folder);
  sync();
  std::optional<Daemon> node;
  const double join = seconds_for([&] {
    await_ready(node.emplace(Args{"--tal", corpus.tals, "--peer", origin->url()}));
    if (node->heads() != origin->heads()) throw std::runtime_error("the heads differ");
  });
  fmt::print("  join {:.2f} s; rsync {:.2f} s; ratio {:.2f}\n", join, rsync, join / rsync);
  const double peak = memory_of(node->id(), "VmHWM");
  node->stop(SIGTERM);
  fmt::print("  peak memory {:.0f} MB; the store is {:.2f} times the objects' size\n", peak,
             static_cast<double>(fs::file_size(Path(node->state()) / "store.db")) / objects_size);

  const auto restart = [&](const char* how, const Args& more) {
    const double seconds = seconds_for([&] {
      node->start(Args{"--tal", corpus.tals, "--peer", origin->url()} + more);
      await_ready(*node);
    });
    fmt::print("  restart to ready, {}, {:.2f} s; {:.3f} of the join\n", how, seconds,
               seconds / join);
  };
  restart("as it was", {});
  node->stop(SIGTERM);
  restart("with all to be judged again first", {"--fqdn", sim::RpkiOptions().host});

  const double update = update_seconds(corpus, *origin, *node);
  fmt::print("  one CA's update, {:.2f} ms of CPU\n", update * 1000);
  return {join, update};
}

}  // namespace

void bench_joining() {
  const Costs small = measure(Corpus(Corpus::small));
  const Costs global = measure(Corpus(Corpus::global));
  fmt::print(
      "with ten times the objects, a join costs {:.1f} times as much, and an update {:.2f} times\n",
      global.join_seconds / small.join_seconds, global.update_seconds / small.update_seconds);
}

}  // namespace test
