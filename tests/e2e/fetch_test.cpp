// `erikmesh fetch`, and what it has in common with the stand-in.
#include <csignal>

#include <sys/stat.h>

#include "rig/faulty_relay.h"
#include "rig/stand_in.h"
#include "sim/ca/faults.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {
namespace {

struct Client {
  sim::Finished fetch(const Args& relays, const Args& more = {}) const {
    Args arguments{"fetch", "--json", "--out", out, "--state", folder / "state"};
    for (const std::string& relay : relays) arguments = arguments + Args{"--relay", relay};
    return erikmesh(arguments + more);
  }
  sim::Finished rsync(const std::string& relays, const Args& arguments,
                      std::map<std::string, std::string> environment = {}) const {
    environment.insert({{"ERIKMESH_RELAYS", relays}, {"ERIKMESH_STATE", folder / "state"}});
    return sim::run_to_end(Args{sim::sibling_program("erikmesh-rsync")} + arguments, environment);
  }

  sim::TemporaryFolder folder;
  Path out = folder / "out";
};

}  // namespace

TEST_CASE("fetch writes the tree with RFC 9589 times, and deletes only what it wrote",
          "[medium][programs]") {
  Repository repo;
  const Daemon relay(repo.import());
  const Json heads = relay.heads_when_ready();
  const Client client;
  const Args trust = GENERATE(true, false) ? Args{"--tal", repo.tal} : Args{};
  REQUIRE(client.fetch({relay.url()}, trust).status == 0);
  CHECK(tree_at(client.out) == repo.files());
  struct stat file{};
  REQUIRE(stat((client.out / repo.ca.manifest_uri().tree_path()).c_str(), &file) == 0);
  CHECK(file.st_mtime == rpki::to_unix(repo.ca.this_update()));

  const std::string foreign =
      write_text(client.out / repo.ca.directory().tree_path() / "mine.roa", "x");
  repo.ca.revoke_roa();
  repo.ca.issue();
  repo.publish();
  REQUIRE(eventually([&] { return relay.heads() != heads; }));
  const Json summary = Json::parse(client.fetch({relay.url()}, trust).output);
  CHECK(summary["written"] == 2);
  CHECK(summary["deleted"] == 1);
  CHECK(summary["heads"] == relay.heads());
  CHECK(summary["validated"] == !trust.empty());
  CHECK(std::filesystem::remove(foreign));
  CHECK(tree_at(client.out) == repo.files());
}

TEST_CASE("With no relay to supply an FQDN, fetch leaves it as it was, says so and exits 1",
          "[medium][programs]") {
  const Repository repo;
  Daemon relay(repo.import());
  relay.heads_when_ready();
  const Client client;
  const Args trust = GENERATE(true, false) ? Args{"--tal", repo.tal} : Args{};
  REQUIRE(client.fetch({relay.url()}, trust).status == 0);
  relay.stop(SIGKILL);
  const sim::Finished run = client.fetch({relay.url()}, trust);
  CHECK(run.status == 1);
  CHECK_THAT(run.errors, mentions("no relay could supply rpki.example.net"));
  CHECK(tree_at(client.out) == repo.files());
}

TEST_CASE("The clients name a trust anchor or a path that the relays lack", "[medium][programs]") {
  const Repository repo;
  const Repository other({.name = "other", .host = "other.example.net", .key_seed = 2});
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  const Client client;
  const std::string tal = write_text(client.folder / "other.tal", read_text(other.tal));
  CHECK(Json::parse(client.fetch({relay.url()}, {"--tal", repo.tal, "--tal", tal})
                        .output)["missing_anchors"] == Json::array({"other"}));
  CHECK_THAT(
      client.rsync(relay.url(), {"-rt", "rsync://rpki.example.net/Repo/", client.out}).errors,
      mentions("have nothing at rsync://rpki.example.net/Repo/"));
}

TEST_CASE("A relay that is stale or faulty does not hold fetch back", "[medium][programs]") {
  Repository repo;
  const Daemon stale({"--tal", repo.tal, "--import", repo.tree, "--poll-interval", "1h"});
  stale.heads_when_ready();
  repo.change(repo.ca);
  const Daemon fresh(repo.import());
  fresh.heads_when_ready();
  using Fault = FaultyRelay::Fault;
  const FaultyRelay faulty(fresh.url(), GENERATE(Fault::down, Fault::dies, Fault::corrupts));
  const Client client;
  const Args trust = GENERATE(true, false) ? Args{"--tal", repo.tal} : Args{};
  CHECK(client.fetch({faulty.url(), stale.url(), fresh.url()}, trust).status == 0);
  CHECK(tree_at(client.out) == repo.files());
}

TEST_CASE("A lying relay cannot pin a forged manifest in either client, with TALs or without",
          "[medium][programs]") {
  Repository repo;
  const Daemon honest(repo.import());
  const Json heads = honest.heads_when_ready();
  const Path forged_tree = repo.folder / "forged";
  sim::inject(repo.rpki, repo.ca, sim::CaFault::forged_manifest);
  sim::write_changes(sim::as_changes(repo.ca.files()), forged_tree);
  const Daemon liar({"--trust-sources", "--import", forged_tree});
  REQUIRE(liar.heads_when_ready().size() == 1);

  const bool has_tal = GENERATE(true, false);
  const bool stands_in = GENERATE(false, true);
  CAPTURE(has_tal, stands_in);
  const Client client;
  const auto sync = [&](const std::string& first, const std::string& second) {
    if (stands_in) {
      client.rsync(first + "," + second,
                   {"-rt", "--delete", "rsync://rpki.example.net/repo/",
                    client.out / "rpki.example.net/repo"},
                   {{"ERIKMESH_TAL", has_tal ? repo.tal : ""}});
    } else {
      client.fetch({first, second}, has_tal ? Args{"--tal", repo.tal} : Args{});
    }
  };
  sync(liar.url(), liar.url());
  const std::string place(repo.ca.manifest_uri().tree_path());
  const bool was_fooled = std::filesystem::exists(client.out / place) &&
                          read_bytes(client.out / place) == read_bytes(forged_tree / place);
  CHECK(was_fooled == !has_tal);
  repo.change(repo.ca);
  REQUIRE(eventually([&] { return honest.heads() != heads; }));
  sync(liar.url(), honest.url());
  CHECK(read_bytes(client.out / repo.ca.manifest_uri().tree_path()) == repo.ca.manifest()->bytes());
}

TEST_CASE("fetch does not take a node's state folder, running or not", "[medium][programs]") {
  const Repository repo;
  Daemon node(repo.import());
  node.heads_when_ready();
  if (GENERATE(false, true)) node.stop(SIGTERM);
  const sim::Finished run = erikmesh({"fetch", "--relay", node.url(), "--fqdn", "other.example.net",
                                      "--out", Client().out, "--state", node.state()});
  CHECK(run.status == 2);
  CHECK_THAT(run.errors, mentions("is a node's state folder"));
  CHECK(node.tree() == repo.files());
}

TEST_CASE("A file that cannot be written costs its own publication point, and no other",
          "[medium][programs]") {
  Repository repo;
  const Daemon node(repo.import());
  node.heads_when_ready();
  const std::string command = GENERATE("fetch", "export", "stand-in");
  const Path out = repo.folder / "out";
  write_text(out / repo.ca.crl_uri().tree_path() / "theirs", "a folder is in the way");
  const rpki::RsyncUri module = repo.ca.directory().module();
  const sim::Finished run =
      command == "stand-in"
          ? run_stand_in({node.url()}, {"-rt", module.str(), out / module.tree_path()})
          : erikmesh(command == "fetch" ? Args{"fetch", "--relay", node.url(), "--out", out,
                                               "--state", repo.folder / "state"}
                                        : Args{"export", "--state", node.state(), "--tree", out});
  CAPTURE(command);
  // A validator may drop a whole repository if a call fails.
  CHECK(run.status == (command == "stand-in" ? 0 : 1));
  CHECK_THAT(run.errors, mentions(std::string(repo.ca.crl_uri().filename())));
  for (const TestCa* ca : {&repo.rpki.anchor(), &repo.sibling, &repo.grandchild})
    CHECK(read_bytes(out / ca->manifest_uri().tree_path()) == ca->manifest()->bytes());
}

}  // namespace test
