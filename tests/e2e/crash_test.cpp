// SIGKILL at random moments. ERIKMESH_KILLS sets how many.
#include <csignal>
#include <thread>

#include "mesh/tree/documents.h"
#include "rig/programs.h"
#include "sim/experiment/checker.h"
#include "sim/experiment/workload.h"
#include "store/db/schema.h"
#include "support/catch.h"

namespace test {
namespace {

using Clock = std::chrono::steady_clock;

/// A node that is killed again and again, and a checker of all that it ever commits.
class Victim {
 public:
  Victim(const Args& arguments, sim::PublishedObjects& truth)
      : node_(arguments + Args{"--grace", "1s"}), truth_(truth) {
    node_.stop(SIGKILL);
    lose_store();
  }

  void lose_store() {
    std::filesystem::remove_all(node_.state());
    checker_.emplace(truth_, true, [](const std::string& violation) { FAIL_CHECK(violation); });
  }

  /// Returns whether the kill came before the node had reached `goal`.
  bool kill_at_random(sim::Random& random, const store::Heads& goal) {
    node_.launch();
    std::this_thread::sleep_for(last_took_ * random.fraction());
    node_.stop(SIGKILL);
    if (!std::filesystem::exists(file())) return true;
    const sim::Finished verdict = erikmesh({"verify", "--state", node_.state()});
    INFO(verdict.errors);
    // It may have been killed before its first tree. A fault is reported even then.
    REQUIRE((verdict.status == 0 || verdict.output.starts_with("empty:")));
    return observe() != goal;
  }

  /// Also times that, and the collection of garbage after it, to aim the next kill.
  void catch_up(const store::Heads& goal) {
    const auto start = Clock::now();
    node_.launch();
    const auto is_done = [&] {
      if (!std::filesystem::exists(file())) return false;
      const auto database = store::open_for_reading(file());
      return store::load_heads(*database) == goal &&
             database->integer("SELECT 1 FROM releases WHERE due < unixepoch()") == 0;
    };
    while (!is_done() && Clock::now() < start + 60s) std::this_thread::sleep_for(2ms);
    last_took_ = std::max<Clock::duration>(Clock::now() - start, last_took_ * 3 / 4);
    REQUIRE(eventually([&] { return node_.heads() == Json::parse(mesh::write_heads(goal)); }));
    CHECK(node_.status()["alerts"].dump() == "[]");
    node_.stop(SIGKILL);
    CHECK(observe() == goal);
  }

 private:
  Path file() const { return Path(node_.state()) / "store.db"; }

  store::Heads observe() {
    const auto database = store::open_for_reading(file());
    store::Heads heads = store::load_heads(*database);
    checker_->observe(*database, heads, wall_clock());
    return heads;
  }

  Daemon node_;
  sim::PublishedObjects& truth_;
  std::optional<sim::Checker> checker_;
  Clock::duration last_took_ = 100ms;
};

void check_recovery_from_kills(int kills) {
  Repository repo({.backdating = 24h});
  for (int i = 0; i < 100; ++i) repo.rpki.add_ca(repo.rpki.anchor()).add_roa();
  repo.rpki.issue_all();
  repo.publish();
  sim::PublishedObjects truth;
  truth.add(sim::as_changes(repo.rpki.files()));
  const Daemon origin(repo.import());
  origin.heads_when_ready();
  Victim importer(repo.import(), truth);
  Victim follower({"--tal", repo.tal, "--peer", origin.url()}, truth);

  sim::Random random(1);
  int cut_short = 0;
  for (int kill = 0; kill < kills; kill += 2) {
    CAPTURE(kill);
    repo.rpki.issue_all();
    truth.add(repo.publish());
    const auto source = store::open_for_reading(Path(origin.state()) / "store.db");
    REQUIRE(eventually([&] {
      return std::ranges::all_of(repo.rpki.cas(), [&](const auto& ca) {
        return store::is_public(*source, ca->manifest()->hash());
      });
    }));
    const store::Heads goal = store::load_heads(*source);
    for (Victim* victim : {&importer, &follower}) {
      if (random.chance(0.25)) victim->lose_store();
      cut_short += victim->kill_at_random(random, goal) ? 1 : 0;
      victim->catch_up(goal);
    }
  }
  fmt::print("{} of {} kills came before the node had caught up\n", cut_short, kills);
  CHECK(cut_short >= kills / 5);
}

}  // namespace

TEST_CASE("After SIGKILL at any moment the store verifies, has not gone back, and catches up",
          "[slow][programs]") {
  check_recovery_from_kills(20);
}

TEST_CASE("Five hundred SIGKILLs leave the store sound", "[soak][programs]") {
  check_recovery_from_kills(500);
}

TEST_CASE("A SIGKILL in the middle of garbage collection leaves a sound store",
          "[medium][programs]") {
  const Repository repo;
  Daemon node(repo.import() + Args{"--grace", "1s"});
  const Json heads = node.heads_when_ready();
  node.stop(SIGKILL);
  const Path file = Path(node.state()) / "store.db";
  const auto garbage = [&] {
    return store::open_for_reading(file)->integer("SELECT count(*) FROM releases WHERE due = 0");
  };
  bool has_hit = false;
  for (int round = 0; round < 20 && !has_hit; ++round) {
    {
      const auto database = store::open_for_writing(file);
      store::ObjectWriter objects(*database);
      database->execute("BEGIN");
      for (int i = 0; i < 30'000; ++i)
        objects.put(store::Object(rpki::to_bytes(rpki::as_bytes(std::to_string(i)))));
      objects.flush(rpki::Time());
      database->execute("COMMIT");
    }
    const std::int64_t all = garbage();
    node.launch();
    for (const auto end = Clock::now() + 60s; garbage() == all && Clock::now() < end;)
      std::this_thread::yield();
    node.stop(SIGKILL);
    has_hit = garbage() > 0 && garbage() < all;
    CHECK(erikmesh({"verify", "--state", node.state()}).status == 0);
  }
  CHECK(has_hit);
  node.start();
  CHECK(node.heads_when_ready() == heads);
  CHECK(eventually([&] { return garbage() == 0; }));
}

}  // namespace test
