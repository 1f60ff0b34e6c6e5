// What a run of each client costs when little or nothing is new, beside rsync's with nothing new.
#include "bench/bench.h"
#include "rig/stand_in.h"

namespace test {
namespace {

/// The best of three, after one that does not count.
double best_of(const std::function<double()>& run) {
  run();
  return std::min({run(), run(), run()});
}

void compare(std::string_view title, double rsync, const std::function<void()>& prepare,
             const std::function<sim::Finished()>& client) {
  const double seconds = best_of([&] {
    prepare();
    return seconds_for([&] {
      if (const sim::Finished run = client(); run.status != 0) throw std::runtime_error(run.errors);
    });
  });
  fmt::print("  {}: {:.2f} s; rsync {:.2f} s; ratio {:.2f}\n", title, seconds, rsync,
             seconds / rsync);
}

double idle_rsync_seconds(const Path& module) {
  RsyncPeer peer(module);
  return best_of([&] { return peer.sync(); });
}

void measure_clients(const Corpus& corpus) {
  fmt::print("{} objects, {:.0f} MB\n", corpus.objects, corpus.read_all() / 1e6);
  const sim::TemporaryFolder folder;
  LiveCorpus live(corpus);
  const Daemon relay(live.origin());
  await_ready(relay);
  const auto nothing = [] {};
  const auto reissue = [&] { live.reissue(relay); };

  const auto fetch = [&] {
    return sim::run_to_end(
        {sim::sibling_program("erikmesh"), "fetch", "--relay", relay.url(), "--tal", corpus.tals,
         "--out", folder / "out", "--state", folder / "state"},
        {}, 1h);
  };
  const double all = idle_rsync_seconds(corpus.tree);
  compare("fetch, nothing new", all, nothing, fetch);
  compare("fetch, one new manifest", all, reissue, fetch);

  const rpki::RsyncUri module = live.small_ca().directory().module();
  const auto stand_in = [&](const Args& options, const char* destination) {
    return [&, options, destination] {
      return run_stand_in({relay.url()}, options + Args{module.str(), folder / destination},
                          {{"ERIKMESH_TAL", corpus.tals}});
    };
  };
  const double largest = idle_rsync_seconds(corpus.tree / module.tree_path());
  const Args as_fort{"-rt", "--delete"};
  compare("the stand-in on the largest FQDN, nothing new", largest, nothing,
          stand_in(as_fort, "copy"));
  compare("the same, one new manifest", largest, reissue, stand_in(as_fort, "copy"));
  compare("the same with --compare-dest, nothing new", largest, nothing,
          stand_in({"-rt", "--compare-dest", folder / "copy"}, "new"));
}

}  // namespace

void bench_clients() {
  measure_clients(Corpus(Corpus::small));
  measure_clients(Corpus(Corpus::global));
}

}  // namespace test
