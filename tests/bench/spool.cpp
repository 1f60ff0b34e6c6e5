// How well twelve nodes' archives compress, beside stock tar and zstd on the same members.
#include "bench/bench.h"
#include "sim/ca/churn.h"
#include "sim/ca/populate.h"
#include "sim/experiment/workload.h"

namespace test {
namespace {

namespace fs = std::filesystem;

void compare_with_stock(std::string_view title, const Path& archive, std::uintmax_t input_size) {
  const sim::TemporaryFolder folder;
  const Path members = folder / "members";
  fs::create_directory(members);
  must_run({"tar", "-I", "zstd --long=27", "-C", members, "-xf", archive});
  must_run({"tar", "--sort=name", "-I", "zstd -19 --long=27", "-C", members, "-cf",
            folder / "stock", "."});
  const auto size = static_cast<double>(fs::file_size(archive));
  fmt::print("{}: {} bytes from {}, {:.1f}% saved; {:.3f} times the size that tar | zstd makes\n",
             title, size, input_size, 100 * (1 - (size / static_cast<double>(input_size))),
             size / static_cast<double>(fs::file_size(folder / "stock")));
}

}  // namespace

void bench_spool() {
  constexpr int node_count = 12;
  const sim::TemporaryFolder folder;
  sim::World world(1);
  sim::TestRpki rpki(world.now(), {.ee_keys = 2000});
  sim::populate(rpki, {.cas = 100, .objects = 1000, .oldest = 24h}, world.random());
  rpki.publish();
  for (int i = 0; i < node_count; ++i) {
    VirtualNode& node = world.add_node(fmt::format("n{}", i),
                                       {.policy = {.tals = {rpki.tal()}}, .poll_interval = 10min});
    node.spool = {.folder = folder / "spool" / node.name(), .interval = 10min};
    if (i > 0) node.settings.peers = {"http://n0"};
    node.start();
    if (i > 0) continue;
    node.feed_anchor(rpki.files().at(rpki.anchor().certificate_uri()));
    node.feed(sim::as_changes(rpki.files()));
  }
  // The real RPKI has 2 new objects a second for its 50,000 CAs.
  sim::Churn churn(rpki, {}, world.random().fork());
  for (const mesh::Duration day = 23h + 55min; world.scheduler().elapsed() < day;) {
    const auto changes = churn.step(world.now());
    world.nodes().front().feed(changes);
    world.scheduler().run_for(
        std::min(churn.wait_after(changes, 2.0 * 100 / 50'000), day - world.scheduler().elapsed()));
  }

  Args initstate{sim::sibling_program("erikmesh"), "spool", "initstate", "--out",
                 folder / "initstate.tar.zst"};
  std::uintmax_t tree_bytes = 0;
  for (const VirtualNode& node : world.nodes()) {
    const Path tree = folder / "trees" / node.name();
    for (const auto& [path, hash] : served(node)) {
      const auto bytes =
          store::read_object(node.store->writer(), *rpki::Digest::from_base64url(hash));
      store::write_file(tree / path, *bytes);
      tree_bytes += bytes->size();
    }
    initstate.push_back(node.name() + "=" + tree.string());
  }
  must_run(initstate);
  compare_with_stock("initstate", folder / "initstate.tar.zst", tree_bytes);

  Args compact{sim::sibling_program("erikmesh"), "spool", "compact", "--out",
               folder / "day.tar.zst"};
  std::uintmax_t hourly_bytes = 0;
  for (const auto& entry : fs::recursive_directory_iterator(folder / "spool")) {
    if (entry.path().extension() != ".tar") continue;
    compact.push_back(entry.path());
    hourly_bytes += entry.file_size();
  }
  must_run(compact);
  compare_with_stock("a day's spool", folder / "day.tar.zst", hourly_bytes);
}

}  // namespace test
