// `erikmesh fetch` and `erikmesh-rsync`.
#include <csignal>
#include <future>

#include <sys/stat.h>

#include "sim/ca/faults.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"
#include "support/faulty_relay.h"
#include "support/others.h"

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

TEST_CASE("fetch writes the tree with RFC 9589 times, and deletes only what it wrote") {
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

TEST_CASE("With no relay to supply an FQDN, fetch leaves it as it was, says so and exits 1") {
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

TEST_CASE("The clients name a trust anchor or a path that the relays lack") {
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

TEST_CASE("A relay that is stale or faulty does not hold fetch back") {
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

TEST_CASE("A lying relay cannot pin a forged manifest in either client, with TALs or without") {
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

TEST_CASE("The stand-in takes the calls of Routinator, and a trust anchor to a file or a folder") {
  Repository repo;
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  const Client client;
  CHECK(client.rsync(relay.url(), {"-h"}).status == 0);
  write_text(client.out / "rpki.example.net/repo/old.roa", "x");
  for (const std::string module : {"rpki.example.net/ta/", "rpki.example.net/repo"}) {
    CHECK(client
              .rsync(relay.url(), {"--contimeout=10", "--max-size=20000000", "-rtO", "--delete",
                                   "rsync://" + module, client.out / module})
              .status == 0);
  }
  CHECK(tree_at(client.out) == repo.files());

  const rpki::RsyncUri anchor = repo.rpki.anchor().certificate_uri();
  client.rsync(relay.url(), {"-t", anchor.str(), client.folder / "named.cer"});
  client.rsync(relay.url(), {"-rt", "--", anchor.str(), client.folder.path()});
  CHECK(read_bytes(client.folder / "named.cer") == repo.rpki.files().at(anchor)->bytes());
  CHECK(read_bytes(client.folder / "test.cer") == repo.rpki.files().at(anchor)->bytes());
}

TEST_CASE("The stand-in selects and deletes the files that the real rsync would") {
  const Repository repo;
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  const Client client;
  const std::string below =
      repo.ca.directory().str().substr(repo.ca.directory().module().str().size());
  for (const Args& filters : {Args{"--exclude=*.crl"},
                              {"--exclude=own/*"},
                              {"--exclude=" + below + "*.mft"},
                              {"--exclude=/a.txt"},
                              {"--exclude=own/"},
                              {"--exclude=own/**.txt"},
                              {"--exclude=**/a.txt"},
                              {"--include=*/", "--include=*.mft", "--exclude=*"}}) {
    CAPTURE(filters);
    const sim::TemporaryFolder ours;
    const sim::TemporaryFolder real;
    for (const char* name : {"a.txt", "own/a.txt", "x/own/b.crl", "x/own/y/c.txt"}) {
      write_text(ours / name, "x");
      write_text(real / name, "x");
    }
    const Args options = Args{"-rt", "--delete"} + filters;
    CHECK(client.rsync(relay.url(), options + Args{"rsync://rpki.example.net/repo/", ours.path()})
              .status == 0);
    must_run(Args{"rsync"} + options + Args{repo.tree + "/rpki.example.net/repo/", real.path()});
    CHECK(tree_at(ours.path()) == tree_at(real.path()));
  }
}

TEST_CASE("The stand-in refuses an option that would have spared files, and changes nothing") {
  const Repository repo;
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  const Client client;
  write_text(client.out / "mine.roa", "x");
  const Tree before = tree_at(client.out);
  for (const std::string option : {"-rtn", "--dry-run", "--list-only", "--exclude-from"}) {
    const sim::Finished run = client.rsync(
        relay.url(), {"--delete", option, "rsync://rpki.example.net/repo/", client.out});
    CHECK(run.status == 2);
    CHECK_THAT(run.errors, mentions(option));
    CHECK(tree_at(client.out) == before);
  }
}

TEST_CASE("Neither client takes a node's state folder, running or not") {
  const Repository repo;
  Daemon node(repo.import());
  node.heads_when_ready();
  if (GENERATE(false, true)) node.stop(SIGTERM);
  const Client client;
  for (const sim::Finished& run :
       {erikmesh({"fetch", "--relay", node.url(), "--fqdn", "other.example.net", "--out",
                  client.out, "--state", node.state()}),
        client.rsync(node.url(), {"-rt", "rsync://rpki.example.net/repo/", client.out},
                     {{"ERIKMESH_STATE", node.state()}})}) {
    CHECK(run.status == 2);
    CHECK_THAT(run.errors, mentions("is a node's state folder"));
  }
  CHECK(node.tree() == repo.files());
}

TEST_CASE("Sixteen stand-ins at once cost one sync") {
  Repository repo;
  std::vector<TestCa*> cas(16);
  for (TestCa*& ca : cas) ca = &repo.rpki.add_ca(repo.ca);
  repo.rpki.issue_all();
  repo.publish();
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  const auto requests = [&] { return relay.status()["counts"]["requests"].get<int>(); };
  const int at_start = requests();
  Client().fetch({relay.url()});
  const int after_fetch = requests();

  const Client client;
  std::vector<std::future<sim::Finished>> calls;
  calls.reserve(cas.size());
  for (const TestCa* ca : cas) {
    calls.push_back(std::async(std::launch::async, [&, ca] {
      return client.rsync(relay.url(),
                          {"-rt", ca->directory().str(), client.out / ca->directory().tree_path()});
    }));
  }
  for (auto& call : calls) CHECK(call.get().status == 0);
  CHECK(tree_at(client.out).size() == 2 * cas.size());
  CHECK(requests() - after_fetch <= after_fetch - at_start + 2);
}

TEST_CASE("The stand-in hands over to the real rsync only if the operator allows it") {
  const Repository repo;
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  const std::string host = fmt::format("localhost:{}", sim::free_port());
  const Repository elsewhere({.host = host});
  const RsyncDaemon daemon(elsewhere.tree, host);
  const Client client;
  const Args call{"-rt", "rsync://" + host + "/repo/", client.out};
  const sim::Finished refused = client.rsync(relay.url(), call);
  CHECK(refused.status != 0);
  CHECK_THAT(refused.errors, mentions("localhost"));
  CHECK(client.rsync(relay.url(), call, {{"ERIKMESH_FALLBACK", "rsync"}}).status == 0);
  CHECK(tree_at(client.out) == tree_at(Path(elsewhere.tree) / host / "repo"));
}

}  // namespace test
