// The commands that read RPKISPOOL archives, sound and hostile.
#include "rig/recording.h"
#include "store/spool/names.h"
#include "support/catch.h"

namespace test {

TEST_CASE("Archives that GNU and BSD tar made are read, in one zstd frame or several",
          "[medium][programs][bsdtar]") {
  Repository repo;
  repo.ca.put_file(std::string(120, 'n') + ".roa", {1});
  repo.change(repo.ca);
  const sim::TemporaryFolder nodes;
  std::filesystem::copy(repo.tree, nodes / "a", std::filesystem::copy_options::recursive);
  const std::string tar =
      must_run({GENERATE("tar", "bsdtar"), "-C", nodes.path(), "-cf", "-", "."});
  std::string frames;
  for (const std::string& part : {tar.substr(0, 3000), tar.substr(3000)}) {
    frames += must_run({"zstd", "-c", "--long=27", write_text(repo.folder / "part", part)});
  }
  for (const std::string& content : {tar, frames}) {
    const std::string archive = write_text(repo.folder / "20260301-initstate.tar.zst", content);
    CHECK(restored("a", sim::World::default_start + 1h, {archive}) == repo.files());
  }
}

TEST_CASE("A hostile or broken archive is refused by name, and nothing is written outside",
          "[medium][programs]") {
  const sim::TemporaryFolder folder;
  const std::string archive = folder / "20260301-initstate.tar";
  Args limits;
  std::string cause;
  SECTION("a parent folder") {
    tar_of(archive, {{"a/h.example/m/../../../../escaped", "x"}});
    cause = "leads out";
  }
  SECTION("an absolute path") {
    tar_of(archive, {{folder / "escaped", "x"}});
    cause = "absolute";
  }
  SECTION("a link") {
    std::filesystem::create_directory_symlink(folder.path(), folder / "a");
    must_run({"tar", "-C", folder.path(), "-cf", archive, "a"});
    cause = "link";
  }
  SECTION("an object under another's name") {
    tar_of(archive, {{store::static_name({}), "x"}});
    cause = "does not have that hash";
  }
  SECTION("a member beyond the limit") {
    tar_of(archive, {{"a/h.example/m/a.roa", std::string(1001, 'x')}});
    limits = {"--max-object-size", "1000"};
    cause = "--max-object-size";
  }
  SECTION("too many members") {
    tar_of(archive, {{"a/h.example/m/a.roa", "x"}, {"a/h.example/m/b.roa", "x"}});
    limits = {"--max-members", "1"};
    cause = "--max-members";
  }
  SECTION("a bomb") {
    tar_of(archive, {{"a/h.example/m/a.roa", std::string(5'000'000, 'x')}});
    write_text(archive, must_run({"zstd", "-c", archive}));
    limits = {"--max-unpacked-size", "1MB"};
    cause = "--max-unpacked-size";
  }
  SECTION("an end that is cut off") {
    std::filesystem::resize_file(tar_of(archive, {{"a/h.example/m/a.roa", std::string(5000, 'x')}}),
                                 3000);
    cause = "truncated";
  }
  for (const Args& command :
       {Args{"verify"},
        {"restore", "--node", "a", "--time", "2026-03-02T00:00:00Z", "--out", folder / "out"}}) {
    const sim::Finished run = erikmesh(Args{"spool"} + command + limits + Args{archive});
    CHECK(run.status == 1);
    CHECK_THAT(run.output + run.errors, mentions(archive) && mentions(cause));
  }
  CHECK_FALSE(std::filesystem::exists(folder / "escaped"));
}

TEST_CASE("An archive that is just within the limits is read", "[medium][programs]") {
  const sim::TemporaryFolder folder;
  const std::string archive = folder / "20260301-initstate.tar";
  tar_of(archive, {{"a/h.example/m/a.roa", std::string(1000, 'x')}, {"a/h.example/m/b.roa", "x"}});
  CHECK(erikmesh({"spool", "verify", "--max-object-size", "1000", "--max-members", "2",
                  "--max-unpacked-size", std::to_string(std::filesystem::file_size(archive)),
                  archive})
            .status == 0);
}

TEST_CASE("An object that no archive has is named", "[medium][programs]") {
  Recording recording;
  recording.wait(1h);
  recording.change();
  recording.wait(1h);
  const Args archives =
      files_in(recording.spool.path(), "init") + files_in(recording.spool.path(), "T02");
  for (const Args& command :
       {Args{"verify"}, {"restore", "--node", "a", "--out", recording.spool / "out"}}) {
    const sim::Finished run = erikmesh(Args{"spool"} + command + archives);
    CHECK(run.status == 1);
    CHECK_THAT(run.output + run.errors, mentions(recording.ca.manifest_uri().str()));
  }
}

TEST_CASE("spool verify counts every object that is missing", "[medium][programs]") {
  Recording recording;
  for (int i = 0; i < 1100; ++i)
    recording.ca.put_file(fmt::format("{}.roa", i),
                          rpki::to_bytes(rpki::as_bytes(std::to_string(i))));
  recording.change();
  recording.wait(1h);
  recording.change();
  recording.wait(10min);
  const std::string errors =
      erikmesh(Args{"spool", "verify"} + files_in(recording.spool.path(), "T01")).errors;
  CHECK(std::stoi(captures(errors, "nor ([0-9]+) more").at(0)) > 1080);
}

TEST_CASE("spool verify checks each day of a spool folder", "[medium][programs]") {
  Recording recording(6h);
  recording.change();
  recording.wait(24h);
  recording.change();
  recording.wait(7h);
  const Args verify{"spool", "verify", recording.spool / "a"};
  CHECK(erikmesh(verify).status == 0);
  const Path first_day = files_in(recording.spool.path(), "20260301-rpkispool").at(0);
  std::filesystem::resize_file(first_day, std::filesystem::file_size(first_day) / 2);
  const sim::Finished run = erikmesh(verify);
  CHECK(run.status == 1);
  CHECK_THAT(run.output, mentions("2026-03-01: faulty") && mentions("2026-03-02: sound"));
}

TEST_CASE("spool verify does not call an unrelated archive sound", "[medium][programs]") {
  const sim::TemporaryFolder folder;
  const sim::Finished run =
      erikmesh({"spool", "verify", tar_of(folder / "a.tar", {{"usr/share/doc/README", "x"}})});
  CHECK(run.status == 1);
  CHECK_THAT(run.errors, mentions("holds no RPKI object"));
}

TEST_CASE("No archive is replaced by one that lacks some of it", "[medium][programs]") {
  Recording recording;
  recording.wait(61min);
  const Args hours = files_in(recording.spool.path(), "20260301T");
  const std::string day = recording.spool / "day.tar.zst";
  const auto compact = [](const std::string& out, const Args& inputs) {
    return erikmesh(Args{"spool", "compact", "--out", out} + inputs);
  };
  CHECK(compact(day, {hours.at(0)}).status == 0);
  CHECK(compact(day, hours).status == 0);
  const rpki::Bytes whole = read_bytes(day);
  const rpki::Bytes hour = read_bytes(hours[0]);
  CHECK(compact(day, {day, hours.at(1)}).status == 0);
  CHECK_THAT(compact(day, {hours[1]}).errors, mentions("which the inputs lack"));
  // As when `--out` is followed by a glob alone.
  CHECK(compact(hours[0], {hours[1]}).status == 1);
  CHECK_THAT(
      erikmesh({"spool", "initstate", "--out", day, "a=" + recording.spool.path().string()}).errors,
      mentions("exists"));
  CHECK(read_bytes(day) == whole);
  CHECK(read_bytes(hours[0]) == hour);
}

TEST_CASE("A restore gives the time that was asked for, or says what the archives cover",
          "[medium][programs]") {
  const sim::TemporaryFolder spool;
  Lab lab;
  lab.wait(5h);
  VirtualNode& node = lab.add("a");
  node.spool = {.folder = spool / "a"};
  node.start();
  lab.feed(node);
  lab.wait(1min);
  node.halt(sim::Halt::crash);
  lab.wait(15h);
  node.start();
  lab.wait(3h + 57min);
  const auto restore_at = [&](const std::string& time) {
    return erikmesh({"spool", "restore", "--time", time, "--out", spool / time, spool / "a"});
  };
  for (const char* covered :
       {"2026-03-01T06:00:00Z", "2026-03-01T23:59:59Z", "2026-03-02T00:01:00Z"})
    CHECK(restore_at(covered).status == 0);
  for (const char* uncovered :
       {"2026-03-01T02:00:00Z", "2026-03-01T12:00:00Z", "2026-03-02T12:00:00Z"}) {
    const sim::Finished run = restore_at(uncovered);
    CHECK(run.status == 1);
    CHECK_THAT(run.errors,
               mentions("are from 2026-03-01T05:00") && mentions("to 2026-03-01T23:55"));
    CHECK_FALSE(std::filesystem::exists(spool / uncovered));
  }
}

TEST_CASE("The simulator replays the churn in a spool", "[medium][programs]") {
  Recording recording(1min);
  for (int i = 0; i < 5; ++i) {
    recording.change();
    recording.wait(1min);
  }
  const sim::TemporaryFolder out;
  Args run{"run",
           "--nodes",
           "3",
           "--out",
           out.path(),
           "--tal",
           write_text(out / "test.tal", recording.rpki.tal_text())};
  for (const std::string& archive : files_in(recording.spool.path(), "20260301"))
    run = run + Args{"--replay", archive};
  const sim::Finished finished = erikmesh_sim(run);
  INFO(finished.errors << finished.output);
  REQUIRE(finished.status == 0);
  CHECK(Json::parse(read_text(out / "results.json"))["runs"][0]["summary"]["changes"] == 5);
  CHECK_THAT(finished.output, !mentions("cuts the replay short"));
  CHECK_THAT(erikmesh_sim(run + Args{"--duration", "90s"}).output,
             mentions("cuts the replay short"));
  CHECK_THAT(read_text(out / "report.html"), mentions("cuts the replay short"));
  CHECK_THAT(
      erikmesh_sim({"run", "--replay", files_in(recording.spool.path(), "init").at(0)}).errors,
      mentions("have no rounds, so no changes"));
}

TEST_CASE("What is gzipped inside an archive counts towards its size", "[medium][programs]") {
  const sim::TemporaryFolder folder;
  const std::string bomb =
      must_run({"gzip", "-c", write_text(folder / "zeros", std::string(600'000, 0))});
  std::map<std::string, std::string> members;
  for (int i = 0; i < 9; ++i) members[fmt::format("2026/03/01/20260301T00000{}Z-a.ccr", i)] = bomb;
  const std::string errors =
      erikmesh({"spool", "verify", "--max-unpacked-size", "1MB", tar_of(folder / "a.tar", members)})
          .errors;
  CHECK_THAT(errors, mentions("--max-unpacked-size") && !mentions("T000004Z"));
}

}  // namespace test
