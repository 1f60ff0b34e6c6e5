// A join, a restart and an everyday call, at the real RPKI's size and at ten times that.
#include <csignal>

#include "bench/bench.h"
#include "rig/stand_in.h"
#include "store/db/records.h"
#include "store/db/schema.h"

namespace test {
namespace {

/// Ten times the real RPKI is beyond the defaults.
constexpr std::string_view wide_limits =
    "max-tree-size = '1GB'\nmax-manifest-files = 2000000\nmax-object-size = '200MB'\n"
    "max-bulk-size = '40GB'\n";

void report(std::string_view work, const Daemon& node, double seconds) {
  fmt::print("  {}: {:.1f} s, {:.1f} s of CPU, peak memory {:.0f} MB\n", work, seconds,
             cpu_seconds_of(node.id()), memory_of(node.id(), "VmHWM"));
}

void meet_a_default_limit(const Args& member) {
  const Daemon node(member);
  const double seconds =
      seconds_for([&] { await([&] { return node.log().find("(max-") != std::string::npos; }); });
  fmt::print("  with the default limits, after {:.1f} s:\n{}", seconds, node.log().substr(0, 2000));
}

void measure_member(const Args& member, const Daemon& origin) {
  std::optional<Daemon> node;
  const double join = seconds_for([&] { await_ready(node.emplace(member)); });
  report("a join", *node, join);
  if (!eventually([&] { return node->heads() == origin.heads(); }))
    throw std::runtime_error("the heads differ");
  node->stop(SIGTERM);
  const double restart = seconds_for([&] {
    node->start();
    await_ready(*node);
  });
  await_idle(*node);
  report("a restart, until ready; the CPU time is until idle", *node, restart);
}

void measure_calls(LiveCorpus& live, const Daemon& origin, const std::string& tal) {
  const sim::TemporaryFolder cache;
  const rpki::RsyncUri module = live.small_ca().directory().module();
  const Path destination = cache / module.tree_path();
  store::make_folder(destination);
  const auto call = [&](std::string_view title) {
    sim::Process process(
        {{"time", "-f", fmt::format("  {}: %e s, %U s and %S s of CPU, peak memory %M kB", title),
          sim::sibling_program("erikmesh-rsync"), "-rt", "--delete", module.str(), destination},
         {},
         {},
         {{"ERIKMESH_RELAYS", origin.url()},
          {"ERIKMESH_TAL", tal},
          {"ERIKMESH_CONFIG",
           write_text(cache / "rsync.toml", fmt::format("{}fallback = 'none'", wide_limits))}}});
    if (process.wait(1h) != 0) throw std::runtime_error("the call has failed");
  };
  call("the first call");
  for (int i = 0; i < 3; ++i) {
    live.reissue_all(origin);
    call("an everyday call");
  }
}

}  // namespace

void bench_tenfold() {
  for (const int objects : {Corpus::global, Corpus::global * 10}) {
    const Corpus corpus(objects);
    // The largest module has about two fifths of the CAs, and one in a hundred of those reissues.
    const auto reissuing = static_cast<std::size_t>(objects / 10 * 2 / 5 / 100);
    LiveCorpus live(corpus, reissuing);
    const sim::TemporaryFolder folder;
    const Args wide{"--config", write_text(folder / "wide.toml", std::string(wide_limits))};
    std::optional<Daemon> origin;
    fmt::print("{} objects\n", objects);
    const double import = seconds_for([&] { await_ready(origin.emplace(live.origin() + wide)); });
    report("an import", *origin, import);
    const Args member{"--tal", corpus.tals, "--peer", origin->url()};
    if (objects > Corpus::global) meet_a_default_limit(member);
    measure_member(member + wide, *origin);
    const auto heads =
        store::load_heads(*store::open_for_reading(Path(origin->state()) / "store.db"));
    fmt::print("  {} of the module's {} CAs reissue\n", reissuing,
               heads.at(live.small_ca().directory().host()).manifests);
    measure_calls(live, *origin, corpus.tals / "test.tal");
  }
}

}  // namespace test
