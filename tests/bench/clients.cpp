// The call that validators really make, when one CA in a hundred has reissued, beside rsync's.
#include <csignal>

#include "bench/bench.h"
#include "rig/stand_in.h"
#include "sim/experiment/workload.h"

namespace test {

void bench_clients() {
  sim::Random random(1);
  sim::TestRpki rpki(wall_clock(), {.vrps_per_roa = 2});
  sim::populate(rpki, {.cas = Corpus::small / 10, .objects = Corpus::small}, random);
  const sim::TemporaryFolder folder;
  const Path tree = folder / "tree";
  const std::string tal = write_text(folder / "test.tal", rpki.tal_text());
  sim::write_changes(rpki.publish(), tree);
  const Daemon relay({"--tal", tal, "--import", tree, "--poll-interval", "1h"});
  const rpki::RsyncUri module = rpki.anchor().directory().module();
  RsyncPeer rsync(tree / module.tree_path());
  const auto reissue = [&] {
    rpki.set_time(wall_clock());
    const std::size_t first = random.below(100);
    for (std::size_t i = first; i < rpki.cas().size(); i += 100) {
      rpki.cas()[i]->add_roa();
      rpki.cas()[i]->issue();
    }
    sim::write_changes(rpki.publish(), tree);
    relay.signal(SIGHUP);
    LiveCorpus::await_change(relay, *rpki.cas().at(first));
    await_idle(relay);
  };
  const auto compare = [&](std::string_view title, const std::function<void()>& prepare,
                           const std::function<sim::Finished()>& client) {
    const auto ours = [&] {
      prepare();
      return cost_of([&] {
        if (const sim::Finished run = client(); run.status != 0)
          throw std::runtime_error(run.errors);
      });
    };
    ours();
    rsync.sync();
    compare_in_turn(title, 9, ours, [&] { return cost_of([&] { rsync.sync(); }); });
  };
  const auto stand_in = [&] {
    return run_stand_in({relay.url()},
                        {"-rt", "--delete", module.str(), folder / "cache" / module.tree_path()},
                        {{"ERIKMESH_TAL", tal}});
  };
  await_ready(relay);
  store::make_folder(folder / "cache" / module.tree_path());
  compare("the stand-in, when one CA in a hundred has reissued", reissue, stand_in);
  compare("the stand-in, with nothing new", [] {}, stand_in);
  compare("fetch, when one CA in a hundred has reissued", reissue, [&] {
    return erikmesh({"fetch", "--relay", relay.url(), "--tal", tal, "--out", folder / "out",
                     "--state", folder / "state"});
  });
}

}  // namespace test
