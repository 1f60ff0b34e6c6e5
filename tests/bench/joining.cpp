// From nothing to a validated tree: by import against rpki-client, and from a peer against rsync.
#include <csignal>

#include "bench/bench.h"

namespace test {

void bench_joining() {
  namespace fs = std::filesystem;
  const Corpus corpus;
  const sim::TemporaryFolder folder;
  const Path host = corpus.tree / sim::RpkiOptions().host;
  // Reading the files also puts them in the page cache, where every contender then finds them.
  double objects_size = 0;
  for (const auto& entry : fs::recursive_directory_iterator(host)) {
    if (entry.is_regular_file()) objects_size += static_cast<double>(read_bytes(entry).size());
  }

  std::optional<Daemon> origin;
  const double import = seconds_for([&] {
    origin.emplace(Args{"--tal", corpus.tals, "--import", corpus.tree, "--poll-interval", "1h"})
        .heads_when_ready();
  });
  const Validation validation =
      run_rpki_client({.tal = corpus.tals / "test.tal", .cache = corpus.tree});
  if (validation.vrps.empty()) throw std::runtime_error(validation.log);
  fmt::print(
      "import {:.2f} s; rpki-client -n, which also checks ROAs, {:.2f} s; {:.1f} times faster\n",
      import, validation.seconds, validation.seconds / import);

  const std::string rsync_host = fmt::format("localhost:{}", sim::free_port());
  fs::create_directory_symlink(fs::absolute(host), folder / rsync_host);
  const RsyncDaemon daemon(folder.path(), rsync_host);
  const double rsync = seconds_for(
      [&] { must_run({"rsync", "-rt", "rsync://" + rsync_host + "/repo", folder / "copy"}); });
  std::optional<Daemon> node;
  const double join = seconds_for([&] {
    node.emplace(Args{"--tal", corpus.tals, "--peer", origin->url()});
    if (node->heads_when_ready() != origin->heads()) throw std::runtime_error("the heads differ");
  });
  const double peak = memory_of(node->id(), "VmHWM");
  node->stop(SIGTERM);
  fmt::print("join {:.2f} s; rsync {:.2f} s; ratio {:.2f}\n", join, rsync, join / rsync);
  fmt::print("peak memory {:.0f} MB; the store is {:.2f} times the objects' size\n", peak,
             static_cast<double>(fs::file_size(Path(node->state()) / "store.db")) / objects_size);
  const double restart = seconds_for([&] {
    node->start();
    node->heads_when_ready();
  });
  fmt::print("restart to ready {:.2f} s; {:.2f} of the join\n", restart, restart / join);
}

}  // namespace test
