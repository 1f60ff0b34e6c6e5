// Copies of a state folder, right and wrong; and the spool of a node that is stopped.
#include <csignal>

#include "rig/programs.h"
#include "support/catch.h"

namespace test {

TEST_CASE("A backup of a running node is whole, and a node starts from it as the same member",
          "[medium][programs][threads]") {
  Repository repo;
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  Daemon node(repo.import() + Args{"--mesh-key", key});
  node.heads_when_ready();
  repo.change(repo.ca);
  REQUIRE(eventually([&] { return node.tree() == repo.files(); }));
  const Json heads = node.heads();
  const Json id = node.status()["members"][0]["id"];

  const Path copy = repo.folder / "backup";
  const sim::Finished backup = erikmesh({"backup", "--state", node.state(), "--out", copy});
  CHECK(backup.status == 0);
  CHECK(backup.errors.empty());
  CHECK_THAT(backup.output, mentions("sound: 1 FQDN, 4 manifests"));
  CHECK(mode_of(copy / "identity.key") == 0600);
  const sim::Finished again = erikmesh({"backup", "--state", node.state(), "--out", copy});
  CHECK(again.status == 2);
  CHECK_THAT(again.errors, mentions("is not empty"));

  node.stop(SIGTERM);
  CHECK(erikmesh({"backup", "--state", node.state(), "--out", repo.folder / "stopped"}).status ==
        0);
  std::filesystem::remove_all(node.state());
  std::filesystem::rename(copy, node.state());
  node.start({"--tal", repo.tal, "--mesh-key", key});
  CHECK(node.heads_when_ready() == heads);
  CHECK(node.tree() == repo.files());
  CHECK(node.status()["members"][0]["id"] == id);
}

TEST_CASE("A store that was copied without its log is called empty, not sound",
          "[medium][programs][threads]") {
  const Repository repo;
  const Daemon node(repo.import());
  node.heads_when_ready();
  write_text(repo.folder / "copy/store.db", read_text(node.state() + "/store.db"));
  const sim::Finished verify = erikmesh({"verify", "--state", repo.folder / "copy"});
  CHECK(verify.status != 0);
  CHECK_THAT(verify.output, !mentions("sound"));
  CHECK_THAT(verify.errors, mentions("without its log") && mentions("erikmesh backup"));
}

TEST_CASE("SIGTERM writes a closing round, and a restore needs only the spool folder",
          "[medium][programs][threads]") {
  Repository repo;
  const std::string spool = repo.folder / "spool";
  store::make_folder(spool);
  Daemon node(repo.import() + Args{"--spool", spool, "--spool-interval", "1h"});
  node.heads_when_ready();
  Path initstate;
  REQUIRE(eventually([&] {
    for (const auto& entry : std::filesystem::directory_iterator(spool)) {
      if (entry.path().string().ends_with("-initstate.tar.zst")) initstate = entry;
    }
    return !initstate.empty();
  }));
  const Tree morning = repo.files();
  repo.change(repo.ca);
  REQUIRE(eventually([&] { return node.tree() == repo.files(); }));
  CHECK(node.stop(SIGTERM) == 0);

  const sim::Finished latest =
      erikmesh({"spool", "restore", "--out", repo.folder / "latest", spool});
  CHECK(latest.status == 0);
  CHECK(latest.errors.empty());
  CHECK(tree_at(repo.folder / "latest") == repo.files());

  const sim::Finished early =
      erikmesh({"spool", "restore", "--out", repo.folder / "early", initstate});
  CHECK_THAT(early.output, mentions("as of") && mentions("initstate"));
  CHECK(tree_at(repo.folder / "early") == morning);
}

TEST_CASE("A member whose neighbour hangs still stops soon, with its closing round written",
          "[medium][programs][threads]") {
  Repository repo;
  const std::string key = repo.folder / "mesh.key";
  const std::string spool = repo.folder / "spool";
  erikmesh({"keygen", key});
  store::make_folder(spool);
  Daemon node(repo.import() + Args{"--mesh-key", key, "--spool", spool, "--spool-interval", "1h"});
  const Daemon neighbour(Args{"--tal", repo.tal, "--mesh-key", key, "--join", node.url()});
  neighbour.heads_when_ready();
  repo.change(repo.ca);
  REQUIRE(eventually([&] { return neighbour.tree() == repo.files(); }));

  neighbour.signal(SIGSTOP);
  const auto start = std::chrono::steady_clock::now();
  CHECK(node.stop(SIGTERM) == 0);
  CHECK(std::chrono::steady_clock::now() < start + 15s);
  neighbour.signal(SIGCONT);
  CHECK(erikmesh({"spool", "restore", "--out", repo.folder / "latest", spool}).status == 0);
  CHECK(tree_at(repo.folder / "latest") == repo.files());
}

}  // namespace test
