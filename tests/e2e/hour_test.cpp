// Three real members for an hour, at twenty times the real RPKI's churn.
#include <thread>

#include "rig/attestations.h"
#include "rig/programs.h"
#include "rig/routers.h"
#include "rig/rtr_router.h"
#include "rig/stand_in.h"
#include "sim/ca/churn.h"
#include "sim/ca/populate.h"
#include "support/catch.h"
#include "support/raw_client.h"

namespace test {
namespace {

/// The most that a node has used within some time.
struct Usage {
  void look_at(const Daemon& node) {
    const auto open = std::filesystem::directory_iterator(fmt::format("/proc/{}/fd", node.id()));
    double bytes = 0;
    std::error_code gone;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(node.state())) {
      if (const std::uintmax_t size = entry.file_size(gone); !gone)
        bytes += static_cast<double>(size);
    }
    memory_mb = std::max(memory_mb, memory_of(node.id(), "VmRSS"));
    disk_mb = std::max(disk_mb, bytes / 1e6);
    descriptors = std::max(descriptors, std::distance(begin(open), end(open)));
  }

  double memory_mb = 0;
  double disk_mb = 0;
  std::ptrdiff_t descriptors = 0;
};

/// Returns whether the node had data.
bool ask_on_a_new_connection(RtrRouter& router, std::uint16_t port) {
  RawClient client(fmt::format("http://127.0.0.1:{}", port));
  std::size_t taken = 0;
  const auto has_heard = [&](const char* pdu) { return std::ranges::count(router.heard, pdu) > 0; };
  router.heard.clear();
  client.send(router.query());
  return client.read_until([&](const std::string& all) {
    router.take(std::string_view(all).substr(std::exchange(taken, all.size())));
    return has_heard("7") || has_heard("8") || has_heard("10:2");
  }) && !has_heard("10:2");
}

std::size_t count_vrps(const Daemon& node) {
  return vrps_in(curl(node.url() + "/api/v1/payloads").body).size();
}

struct BusyMesh {
  BusyMesh() {
    sim::populate(rpki, {.cas = 2000, .objects = 20'000, .fqdns = 3}, random);
    sim::write_changes(rpki.publish(), folder / "tree");
    write_text(tal, rpki.tal_text());
    erikmesh({"keygen", folder / "mesh.key"});
    for (const std::uint16_t port : ports) {
      // The defaults for these two would take longer than the run to fill.
      const Args small{"--grace", "5m", "--cache-size", "8MiB"};
      const Args source = nodes.empty() ? Args{"--import", folder / "tree", "--poll-interval", "2s"}
                                        : Args{"--join", nodes.front().url()};
      nodes.emplace_back(small + source +
                         Args{"--tal", tal, "--mesh-key", folder / "mesh.key", "--rtr-listen",
                              fmt::format("127.0.0.1:{}", port)});
      REQUIRE(
          eventually([&] { return curl(nodes.back().url() + "/api/v1/payloads").status == 200; }));
    }
  }

  /// A node keeps the last 50,000 changes of VRPs for look-ups, and the last 100,000 for routers.
  /// The churn alone would still be filling those at the end of the run.
  void fill_histories() {
    const std::size_t vrps_before = count_vrps(nodes.front());
    TestCa& ca = rpki.add_ca(rpki.anchor());
    rpki.anchor().issue();
    for (int i = 0; i < 2500; ++i) ca.add_roa();
    for (int round = 0; round < 22; ++round) {
      ca.issue([&](sim::Issue& issue) {
        if (round % 2 == 1) issue.manifest.files.clear();
      });
      sim::write_changes(rpki.publish(), folder / "tree");
      const std::size_t vrps = vrps_before + (round % 2 == 0 ? 5000 : 0);
      for (const Daemon& node : nodes)
        REQUIRE(eventually([&] { return count_vrps(node) == vrps; }));
    }
    rpki.remove_ca(ca);
    rpki.anchor().issue();
    sim::write_changes(rpki.publish(), folder / "tree");
  }

  /// A validator and a router come to one member.
  void visit(std::size_t member) {
    const sim::Finished call = copy.sync({nodes.at(member).url()}, rpki.files());
    CAPTURE(call.errors);
    REQUIRE(call.status == 0);
    REQUIRE(ask_on_a_new_connection(routers.at(member), ports.at(member)));
  }

  sim::TemporaryFolder folder;
  std::string tal = folder / "test.tal";
  sim::Random random{1};
  sim::TestRpki rpki{wall_clock(), {.vrps_per_roa = 2}};
  std::vector<std::uint16_t> ports{sim::free_port(), sim::free_port(), sim::free_port()};
  std::deque<Daemon> nodes;
  std::array<RtrRouter, 3> routers;
  ValidatorCopy copy;
};

}  // namespace

TEST_CASE("An hour at twenty times the real churn leaves memory, descriptors and disk level",
          "[soak][programs][bird][unsanitized]") {
  using Steady = std::chrono::steady_clock;
  constexpr double objects_per_second = 40;
  BusyMesh mesh;
  mesh.fill_histories();
  const Bird bird(mesh.ports);
  sim::Churn churn(mesh.rpki, {.add_roa = 9, .revoke_roa = 9, .add_ca = 0.5, .remove_ca = 0.5},
                   mesh.random.fork());

  // For each ten minutes, and each node.
  std::array<std::array<Usage, 3>, 6> usage;
  const Steady::time_point start = Steady::now();
  Steady::time_point next_change = start;
  for (std::size_t visits = 0; next_change < start + 1h;) {
    std::this_thread::sleep_until(next_change);
    if (next_change >= start + visits * 10s) {
      const std::size_t member = visits++ % 3;
      mesh.visit(member);
      usage.at(static_cast<std::size_t>((next_change - start) / 10min))
          .at(member)
          .look_at(mesh.nodes.at(member));
    }
    const auto changes = churn.step(wall_clock());
    sim::write_changes(changes, mesh.folder / "tree");
    next_change += churn.wait_after(changes, objects_per_second);
  }
  CHECK(Steady::now() < start + 61min);
  while (const auto changes = churn.next_stage(wall_clock()))
    sim::write_changes(*changes, mesh.folder / "tree");

  for (std::size_t member = 0; member < 3; ++member) {
    for (const auto& period : usage) {
      const Usage& used = period.at(member);
      fmt::print("member {}: {:.0f} MB of memory, {} descriptors, {:.0f} MB on disk\n", member,
                 used.memory_mb, used.descriptors, used.disk_mb);
    }
    const Usage& middle = usage[2].at(member);
    const Usage& last = usage[5].at(member);
    CHECK(last.memory_mb < middle.memory_mb * 1.1);
    CHECK(last.disk_mb < middle.disk_mb * 1.1);
    CHECK(last.descriptors <= middle.descriptors + 4);

    const Daemon& node = mesh.nodes.at(member);
    CHECK(eventually([&] { return node.tree() == tree_of(mesh.rpki.files()); }));
    CHECK(eventually([&] {
      mesh.visit(member);
      return mesh.routers.at(member).csv() == vrps_in(curl(node.url() + "/api/v1/payloads").body);
    }));
  }
  CHECK(eventually([&] { return bird.vrps() == mesh.routers[0].csv(); }));
  // A CA that has gone together with its parent stays in a copy until it expires. Nothing leads to
  // it.
  const bool has_every_file = std::ranges::includes(mesh.copy.tree(), tree_of(mesh.rpki.files()));
  CHECK(has_every_file);
}

}  // namespace test
