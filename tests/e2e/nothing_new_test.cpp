// The clients skip work when the relays have nothing new, and never skip a change.
#include <csignal>

#include <fcntl.h>

#include "rig/stand_in.h"
#include "support/catch.h"

namespace test {
namespace {

/// Either client, keeping one tree up to date from one relay.
struct Mirror {
  explicit Mirror(bool uses_fetch) : is_fetch(uses_fetch) { relay.heads_when_ready(); }

  sim::Finished sync(const std::optional<rpki::Time>& at = {}) const {
    const std::string time = rpki::to_rfc3339(at.value_or(wall_clock()));
    if (!is_fetch)
      return copy.sync({relay.url()}, repo.rpki.files(),
                       {{"ERIKMESH_TAL", repo.tal}, {"ERIKMESH_AT", time}});
    return erikmesh({"fetch", "--json", "--relay", relay.url(), "--tal", repo.tal, "--at", time,
                     "--out", copy.folder.path(), "--state", repo.folder / "state"});
  }
  Path path_of(const rpki::RsyncUri& uri) const { return copy.folder / uri.tree_path(); }

  bool is_fetch;
  Repository repo;
  Daemon relay{repo.import()};
  ValidatorCopy copy;
};

}  // namespace

TEST_CASE("With nothing new at the relays, both clients still mend files and follow changes",
          "[medium][programs][threads]") {
  Mirror mirror(GENERATE(true, false));
  Repository& repo = mirror.repo;
  const auto expect_current = [&] {
    for (int run = 0; run < 2; ++run) {
      REQUIRE(mirror.sync().status == 0);
      CHECK(mirror.copy.tree() == repo.files());
    }
  };
  expect_current();
  std::filesystem::remove(mirror.path_of(repo.ca.crl_uri()));
  expect_current();
  write_text(mirror.path_of(repo.sibling.crl_uri()), "damaged");
  expect_current();
  std::filesystem::remove_all(mirror.path_of(repo.grandchild.directory()));
  expect_current();

  const Json before = mirror.relay.heads();
  repo.ca.revoke_roa();
  repo.change(repo.ca);
  REQUIRE(eventually([&] { return mirror.relay.heads() != before; }));
  expect_current();

  CHECK(mirror.sync(wall_clock() + std::chrono::days(8)).status != 0);
  expect_current();
  mirror.relay.stop(SIGKILL);
  CHECK(mirror.sync().status != 0);
}

TEST_CASE("fetch with nothing new writes nothing, and takes a change as one patch",
          "[medium][programs][threads]") {
  Mirror mirror(true);
  REQUIRE(mirror.sync().status == 0);
  const Json idle = Json::parse(mirror.sync().output);
  CHECK(idle["written"] == 0);
  CHECK(idle["unchanged"] == mirror.repo.files().size());
  CHECK(idle["heads"] == mirror.relay.heads());

  mirror.repo.change(mirror.repo.ca);
  REQUIRE(eventually([&] { return mirror.relay.heads() != idle["heads"]; }));
  const Json changed = Json::parse(mirror.sync().output);
  CHECK(changed["patches"] == 1);
  CHECK(changed["requests"] == idle["requests"].get<int>() + 1);
  CHECK(changed["written"] == 3);
}

TEST_CASE("With --compare-dest and nothing new, the stand-in still makes up for a damaged file",
          "[medium][programs][threads]") {
  const Mirror mirror(false);
  REQUIRE(mirror.sync().status == 0);
  const rpki::RsyncUri crl = mirror.repo.ca.crl_uri();
  const auto files_written = [&] {
    const sim::TemporaryFolder fresh;
    const Args call{"-rt", "--compare-dest", mirror.path_of(crl.module()), crl.module().str(),
                    fresh.path()};
    REQUIRE(run_stand_in({mirror.relay.url()}, call).status == 0);
    return tree_at(fresh.path()).size();
  };
  for (int run = 0; run < 2; ++run) CHECK(files_written() == 0);
  write_text(mirror.path_of(crl), "damaged");
  for (int run = 0; run < 2; ++run) CHECK(files_written() == 1);
}

TEST_CASE("The stand-in mends a file that was changed behind its size and time",
          "[medium][programs][threads]") {
  const Mirror mirror(false);
  REQUIRE(mirror.sync().status == 0);
  const Path crl = mirror.path_of(mirror.repo.ca.crl_uri());
  const auto modified = std::filesystem::last_write_time(crl);
  store::File(crl, O_WRONLY).write(rpki::as_bytes("x"));
  std::filesystem::last_write_time(crl, modified);
  REQUIRE(mirror.sync().status == 0);
  CHECK(mirror.copy.tree() == mirror.repo.files());
}

}  // namespace test
