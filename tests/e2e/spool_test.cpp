// A node's recording of RPKISPOOL archives, also through crashes, full disks and wrong clocks.
#include <csignal>

#include <sys/resource.h>

#include "rig/recording.h"
#include "sim/ca/churn.h"
#include "sim/experiment/workload.h"
#include "store/spool/names.h"
#include "store/spool/restore.h"
#include "support/catch.h"

namespace test {
namespace {

namespace fs = std::filesystem;

/// While it lives, writes fail as on a full disk once a file has this size.
class FileSizeLimit {
 public:
  explicit FileSizeLimit(rlim_t bytes) {
    std::ignore = std::signal(SIGXFSZ, SIG_IGN);
    getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit limit{bytes, before_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &limit);
  }
  FileSizeLimit(const FileSizeLimit&) = delete;
  FileSizeLimit& operator=(const FileSizeLimit&) = delete;
  ~FileSizeLimit() { setrlimit(RLIMIT_FSIZE, &before_); }

 private:
  rlimit before_{};
};

}  // namespace

TEST_CASE("Three nodes record a day, and restore gives each one's tree at several times of it",
          "[slow][programs]") {
  const sim::TemporaryFolder spool;
  Lab lab;
  std::vector<VirtualNode*> nodes;
  for (const std::string name : {"ams", "nyc", "sin"}) {
    VirtualNode& node = *nodes.emplace_back(&lab.add(name));
    node.spool = {.folder = spool / name, .interval = 30min};
    // The followers poll seldom, so that the three trees differ.
    if (name != "ams") node.settings.peers = {"http://ams"};
    node.settings.poll_interval = name == "sin" ? 3h : 10min;
    node.start();
    if (name == "ams") lab.feed(node);
  }
  sim::Churn churn(lab.rpki, {.add_ca = 10, .remove_ca = 5, .key_rollover = 5}, sim::Random(1));
  std::map<std::pair<std::string, rpki::Time>, Tree> expected;
  for (int round = 1; round < 48; ++round) {
    for (int i = 0; i < 3; ++i) {
      nodes[0]->feed(churn.step(lab.world.now()));
      lab.wait(5s);
    }
    lab.wait(sim::World::default_start + round * 30min - lab.world.scheduler().wall_time());
    if (round % 9 == 2) {
      for (const VirtualNode* node : nodes)
        expected[{node->name(), lab.world.now()}] = served(*node);
    }
    lab.wait(5s);
  }
  const std::string merged = spool / "merged.tar.zst";
  Args hourly = files_in(spool.path(), "20260301T");
  REQUIRE(hourly.size() == 3 * 24);
  REQUIRE(erikmesh(Args{"spool", "compact", "--out", merged} + hourly).status == 0);
  std::ranges::reverse(hourly);
  REQUIRE(erikmesh(Args{"spool", "compact", "--out", spool / "again"} + hourly).status == 0);
  CHECK(read_bytes(merged) == read_bytes(spool / "again"));

  lab.wait(1h);
  CHECK(files_in(spool.path(), "20260301T").empty());
  std::set<Tree> distinct;
  for (const auto& [key, tree] : expected) {
    CAPTURE(key.first, rpki::to_rfc3339(key.second));
    CHECK(restored(key.first, key.second, files_in(spool / key.first, "20260301-")) == tree);
    CHECK(restored(key.first, key.second, files_in(spool.path(), "20260301-init") + Args{merged}) ==
          tree);
    distinct.insert(tree);
  }
  CHECK(distinct.size() > 6);
  CHECK(erikmesh(Args{"spool", "verify"} + files_in(spool / "sin", "20260301-")).status == 0);
}

TEST_CASE("Stock zstd and tar unpack two days into one folder, in the draft's layout",
          "[medium][programs]") {
  Recording recording(6h);
  std::vector<sim::Blob> manifests;
  for (int day = 0; day < 2; ++day) {
    // The first of these is replaced within the round.
    for (int i = 0; i < 2; ++i) {
      recording.change();
      manifests.push_back(recording.ca.manifest());
    }
    recording.wait(24h);
  }
  const sim::TemporaryFolder out;
  const Args days = files_in(recording.spool.path(), "rpkispool.tar.zst");
  REQUIRE(days.size() == 2);
  for (const std::string& day : days) {
    must_run({"tar", "-I", "zstd --long=27", "--keep-old-files", "-C", out.path(), "-xf", day});
  }
  for (const sim::Blob& manifest : manifests) {
    const std::string name = manifest->hash().base64url();
    CHECK(read_bytes(out / "static" / name.substr(39, 2) / name.substr(41) / name) ==
          manifest->bytes());
  }
  for (const char* extension : {"ccr", "log", "metrics"}) {
    CHECK(fs::exists(out / fmt::format("2026/03/02/20260302T060000Z-a.{}", extension)));
  }
  CHECK_THAT(must_run({"zstd", "-lv", days[0]}), mentions("Window Size: 128 MiB"));
}

TEST_CASE("Days are deleted once the retention has passed", "[medium][programs]") {
  Recording recording(6h);
  recording.node.spool.retention = 24h;
  recording.restart(recording.node);
  recording.wait(55h);
  CHECK(files_in(recording.spool.path(), "20260301").empty());
  CHECK(files_in(recording.spool.path(), "20260302").size() == 2);
}

TEST_CASE("A crash in mid-append costs no earlier member", "[medium][programs]") {
  Recording recording;
  recording.change();
  recording.wait(6min);
  const rpki::Time then = recording.world.now();
  const Tree tree = served(recording.node);
  recording.node.halt(sim::Halt::crash);
  const std::string hourly = files_in(recording.spool.path(), "T00").at(0);
  const std::string torn =
      read_text(tar_of(recording.spool / "torn", {{"2026/03/01/x", std::string(5000, 'x')}}));
  const std::string whole = read_text(hourly);
  write_text(hourly, whole.substr(0, whole.size() - store::tar_trailer_size) +
                         torn.substr(0, GENERATE(0U, 100U, 2000U)));

  recording.restart(recording.node);
  recording.change();
  recording.wait(6min);
  const Args archives = files_in(recording.spool.path(), "20260301");
  CHECK(restored("a", then, archives) == tree);
  CHECK(restored("a", recording.world.now(), archives) == served(recording.node));
  CHECK_THAT(must_run({"tar", "-tf", hourly}), mentions("20260301T001000Z-a.ccr"));
}

TEST_CASE("A full spool disk raises an alert, stops nothing, and loses no object",
          "[medium][programs]") {
  Recording recording;
  recording.wait(61min);
  const Path hourly = recording.spool / "a/20260301T01-a.tar";
  const rpki::Bytes before = read_bytes(hourly);
  std::optional<FileSizeLimit> full(before.size() + 2000);
  recording.change();
  const sim::Blob passing = recording.ca.manifest();
  recording.change();
  recording.wait(55min);
  full.reset();
  CHECK(read_bytes(hourly) == before);
  CHECK(alerts_of(recording.node) == Args{"spool-failing"});
  CHECK(serves(recording.node, recording.ca));

  recording.wait(15min);
  CHECK(alerts_of(recording.node).empty());
  CHECK_THAT(erikmesh({"spool", "list", recording.spool / "a/20260301T02-a.tar"}).output,
             mentions(passing->hash().base64url()));
}

TEST_CASE(
    "An initstate puts all copies of a file together, in any order of naming, and can be "
    "imported",
    "[medium][programs]") {
  Repository repo;
  repo.ca.put_file(std::string(120, 'n') + ".roa", {1});
  repo.change(repo.ca);
  const std::string archive = repo.folder / "20260301-initstate.tar.zst";
  REQUIRE(erikmesh({"spool", "initstate", "--out", archive, "b=" + repo.tree, "a=" + repo.tree})
              .status == 0);
  erikmesh(
      {"spool", "initstate", "--out", repo.folder / "again", "a=" + repo.tree, "b=" + repo.tree});
  CHECK(read_bytes(archive) == read_bytes(repo.folder / "again"));
  std::string names;
  for (const auto& [path, hash] : repo.files()) names += fmt::format("a/{0}\nb/{0}\n", path);
  CHECK(must_run({"tar", "-I", "zstd --long=27", "-tf", archive}) == names);

  const Daemon node({"--tal", repo.tal, "--import", archive});
  node.heads_when_ready();
  CHECK(node.tree() == repo.files());
}

TEST_CASE("The drafts of killed runs are cleared away, and those of live ones are not",
          "[medium][programs]") {
  Recording recording;
  const Path folder = recording.spool / "a";
  for (const Path& place : {folder, recording.spool.path()})
    write_text(place / ".erikmesh-1.tmp", "x");
  // Drafts are named by thread, and this one runs the node too.
  std::optional<store::AtomicFile> live;
  std::jthread([&] { live.emplace(recording.spool / "live").write(rpki::as_bytes("x")); }).join();
  recording.wait(6min);
  CHECK(
      erikmesh(Args{"spool", "compact", "--out", recording.spool / "day"} + files_in(folder, "T00"))
          .status == 0);
  CHECK(files_in(recording.spool.path(), ".erikmesh-").size() == 1);
  CHECK_NOTHROW(live->commit());
}

TEST_CASE("Every round restores after kills, restored backups, an absent volume and wrong clocks",
          "[slow][programs]") {
  const std::uint64_t seed = GENERATE(1U, 2U, 3U, 4U, 5U, 6U);
  sim::Random random(seed);
  Recording recording(1h);
  VirtualNode& node = recording.node;
  const Path folder = recording.spool / "a";
  const Path backup = recording.spool / "backup";
  const Path volume = recording.spool / "volume";
  const auto replace = [](const Path& from, const Path& to) {
    fs::remove_all(to);
    if (fs::exists(from)) fs::copy(from, to);
  };
  const std::vector<std::function<void()>> mishaps{
      [&] {
        node.halt(sim::Halt::crash);
        // As if in the middle of the last append.
        const Args hours = files_in(folder, "-a.tar");
        const auto last = std::ranges::max_element(
            hours, {}, [](const Path& hour) { return fs::last_write_time(hour); });
        if (last != hours.end()) fs::resize_file(*last, fs::file_size(*last) - random.below(2048));
        node.start();
        node.feed(sim::as_changes(recording.rpki.files()));
      },
      [&] { replace(folder, backup); },
      [&] { replace(backup, folder); },
      [&] {
        fs::rename(folder, volume);
        recording.change();
        recording.wait(2h);
        fs::remove_all(folder);
        fs::rename(volume, folder);
      },
      [&] { node.set_skew(std::chrono::hours(random.below(40))); },
      [&] { node.set_skew({}); }};
  for (int step = 0; step < 20; ++step) {
    recording.change();
    recording.wait(std::chrono::minutes(61 + random.below(200)));
    random.pick(mishaps)();
  }
  node.set_skew({});
  recording.wait(2h);
  CAPTURE(seed);
  CHECK(std::ranges::count(alerts_of(node), "spool-failing") == 0);
  CHECK(restored("a", recording.world.now(), {folder}) == served(node));
  const Args archives = files_in(folder, "2026");
  const auto names = captures(erikmesh(Args{"spool", "list"} + archives).output, R"((\S+\.ccr))");
  CHECK(names.size() > 2);
  for (const std::string& name : names) {
    const sim::TemporaryFolder out;
    const store::Restoration tree =
        store::restore({"a", store::RoundFile::parse(name)->time, {folder}, true}, out.path(), {});
    CHECK(tree.basis == name);
    CHECK(tree.missing.empty());
  }
}

TEST_CASE("A day that cannot be compacted stops no other, and large objects stop none",
          "[medium][programs]") {
  Recording recording(6h);
  recording.node.settings.limits.object_bytes = 30'000'000;
  recording.restart(recording.node);
  const Path folder = recording.spool / "a";
  tar_of(folder / "20260227T00-a.tar", {{"a/h.example/m/a.roa", "x"}});
  const store::Object large(rpki::Bytes(21'000'000));
  tar_of(folder / "20260228T00-a.tar",
         {{store::static_name(large.hash()), std::string(rpki::as_text(large.bytes()))}});
  recording.wait(25h);
  CHECK(files_in(folder, "rpkispool").size() == 2);
  CHECK(alerts_of(recording.node) == Args{"spool-failing"});
}

TEST_CASE("A clock that is days ahead for a while deletes no day too early", "[medium][programs]") {
  Recording recording(1h);
  recording.node.spool.retention = 24h;
  recording.restart(recording.node);
  recording.node.set_skew(72h);
  recording.wait(3h);
  CHECK(files_in(recording.spool.path(), "20260304").size() > 1);
  CHECK(files_in(recording.spool.path(), "20260301").size() == 2);
}

}  // namespace test
