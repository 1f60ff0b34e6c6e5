// Real processes on real data.
#include <csignal>
#include <ranges>

#include "rig/others.h"
#include "support/catch.h"

namespace test {
namespace {

std::string hash_at(const std::string& url) {
  return rpki::sha256(rpki::as_bytes(curl(url).body)).base64url();
}

}  // namespace

TEST_CASE("The pilot RPKI has the known heads, and a second node reaches them from the first",
          "[medium][programs][threads][data]") {
  const Daemon first(pilot_import());
  CHECK(first.heads_when_ready() == Json{{pilot_host, pilot_head}});
  const Daemon second(pilot_trust() + Args{"--peer", first.url()});
  CHECK(second.heads_when_ready() == first.heads());
  CHECK(hash_at(second.url() + "/.well-known/erik/index/" + pilot_host) == pilot_head);
  CHECK(hash_at(second.url() + "/.well-known/erik/" + pilot_host) ==
        "7sP2XvgVOxpT0mhp75YiAFZY7bcWLCrDCMUsbLhd8Hc");
  CHECK(second.tree() == first.tree());
  CHECK(erikmesh({"verify", "--state", second.state()}).status == 0);
}

TEST_CASE("A repository without its parents has the known heads when sources are trusted",
          "[medium][programs][threads][data]") {
  const Daemon node(
      {"--trust-sources", "--at", "2026-03-16T08:00:00Z", "--import", real_data("roa-net/tree")});
  CHECK(node.heads_when_ready() ==
        Json{{"rpki.roa.net", "qS9sZeYFfrHwu_Dvh9DcTDbW1e2D9msR7pWA7iVc-l0"}});
  CHECK(hash_at(node.url() + "/.well-known/erik/rpki.roa.net") ==
        "1j0oCGpe1OFfegBTqaK1fZl2vhjbOC-noDYNZpPDyQE");
}

TEST_CASE("A node reaches the pilot head from nginx serving static files, in either dialect",
          "[medium][programs][threads][data][nginx]") {
  const Daemon first(pilot_import());
  first.heads_when_ready();
  const sim::TemporaryFolder site;
  REQUIRE(erikmesh({"export", "--state", first.state(), "--static", site.path()}).status == 0);
  Args arguments = pilot_trust();
  const std::string kept = GENERATE("all", "current", "early");
  if (kept != "all") {
    std::filesystem::remove_all(site / "api");
    std::filesystem::remove_all(site / ".well-known/erik" /
                                (kept == "early" ? "index" : pilot_host));
    arguments = arguments + Args{"--ta-cert", real_data("ripe-pilot/tree") / pilot_host /
                                                  "ta/ripe-ncc-pilot.cer"};
  }
  const Nginx nginx(site.path());
  const Daemon second(arguments + Args{"--peer", nginx.url()});
  CHECK(second.heads_when_ready() == Json{{pilot_host, pilot_head}});
}

TEST_CASE("A change in an imported tree reaches a follower, which still has it after a restart",
          "[medium][programs][threads]") {
  Repository repo;
  Daemon first(repo.import());
  first.heads_when_ready();
  Daemon second({"--tal", repo.tal, "--peer", first.url(), "--poll-interval", "1h"});
  const Json before = second.heads_when_ready();
  repo.change(repo.grandchild);
  REQUIRE(eventually([&] { return first.heads() != before; }));
  const sim::Finished diff = erikmesh({"diff", first.url(), second.url()});
  CHECK(diff.status == 1);
  CHECK_THAT(diff.output,
             mentions(repo.grandchild.manifest_uri().str()) && mentions("1 differing manifest in"));
  const sim::Finished typo =
      erikmesh({"diff", first.url(), second.url(), "--fqdn", "rpki.example.nte"});
  CHECK(typo.status == 1);
  CHECK_THAT(typo.errors, mentions("neither relay has an index for rpki.example.nte"));
  CHECK_THAT(erikmesh({"diff", first.url(), second.url() + "/erik"}).errors,
             mentions("/erik has no index"));

  second.signal(SIGHUP);
  CHECK(eventually([&] { return second.tree() == repo.files(); }));
  CHECK(erikmesh({"diff", first.url(), second.url()}).status == 0);
  CHECK(erikmesh({"diff", first.url(), second.url(), "--fqdn", "RPKI.Example.NET/"}).status == 0);
  CHECK(first.stop(SIGTERM) == 0);
  CHECK(second.stop(SIGINT) == 0);
  second.start();
  CHECK(second.heads_when_ready() != before);
  CHECK(second.tree() == repo.files());
}

TEST_CASE("A tree that vanishes or holds rubbish is named in the log, and nothing is lost",
          "[medium][programs][threads]") {
  Repository repo;
  const Daemon node(repo.import());
  const Json heads = node.heads_when_ready();
  write_text(Path(repo.tree) / repo.ca.manifest_uri().tree_path(), "rubbish");
  CHECK(eventually(
      [&] { return node.log().find(repo.ca.manifest_uri().str()) != std::string::npos; }));
  std::filesystem::remove_all(repo.tree);
  CHECK(eventually([&] { return node.status()["sources"][0]["state"] == "failing"; }));
  CHECK(node.heads() == heads);
  CHECK(node.tree() == repo.files());
}

TEST_CASE("forget reaches a running node, and works on a stopped one's store",
          "[medium][programs][threads]") {
  Repository repo;
  repo.ca.issue(numbered(rpki::Uint159::max()));
  repo.publish();
  Daemon node(repo.import());
  node.heads_when_ready();
  repo.change(repo.ca);
  REQUIRE(eventually([&] { return !node.status()["alerts"].empty(); }));
  const Json alert = node.status()["alerts"][0];
  CHECK(alert["kind"] == "manifest-conflict");
  CHECK(alert["uri"] == repo.ca.manifest_uri().str());

  const bool stops = GENERATE(false, true);
  if (stops) node.stop(SIGTERM);
  CHECK(erikmesh({"forget", "--state", node.state(), alert["uri"]}).status == 0);
  if (stops) node.start();
  node.heads_when_ready();
  CHECK(eventually([&] { return node.tree() == repo.files(); }));
  CHECK(node.status()["alerts"].empty());
}

TEST_CASE("Eight processes that know only the first form a mesh, which outlives it",
          "[slow][programs]") {
  Repository repo;
  const std::string key = repo.folder / "mesh.key";
  REQUIRE(erikmesh({"keygen", key}).status == 0);
  const auto tree_of_node = [&](std::size_t i) { return repo.folder / fmt::format("tree{}", i); };
  std::deque<Daemon> nodes;
  for (std::size_t i = 0; i < 8; ++i) {
    std::filesystem::copy(repo.tree, tree_of_node(i), std::filesystem::copy_options::recursive);
    nodes.emplace_back(Args{"--tal", repo.tal, "--mesh-key", key, "--name", fmt::format("n{}", i),
                            "--import", tree_of_node(i), "--poll-interval", "1h"} +
                       (i == 0 ? Args{} : Args{"--join", nodes[0].url()}));
  }
  const auto all_list = [&](std::size_t from, const std::string& state, std::ptrdiff_t count) {
    return eventually([&] {
      return std::ranges::all_of(nodes | std::views::drop(from), [&](const Daemon& node) {
        const Json members = node.status()["members"];
        return std::ranges::count_if(members, [&](const Json& m) { return m["state"] == state; }) ==
               count;
      });
    });
  };
  const auto change_reaches_all = [&](std::size_t at, std::size_t from) {
    const Json before = nodes[at].heads_when_ready();
    repo.ca.issue();
    sim::write_changes(repo.publish(), tree_of_node(at));
    nodes[at].signal(SIGHUP);
    return eventually([&] {
      const Json heads = nodes[at].heads();
      return heads != before &&
             std::ranges::all_of(nodes | std::views::drop(from),
                                 [&](auto& node) { return node.heads() == heads; });
    });
  };
  REQUIRE(all_list(0, "alive", 8));
  CHECK(mode_of(Path(nodes[0].state()) / "identity.key") == 0600);
  for (std::size_t at = 0; at < 8; ++at) CHECK(change_reaches_all(at, 0));

  nodes[0].stop(SIGKILL);
  for (std::size_t at = 1; at < 8; ++at) CHECK(change_reaches_all(at, 1));
  CHECK(all_list(1, "dead", 1));
  CHECK(all_list(1, "alive", 7));
  nodes[0].start();
  CHECK(all_list(0, "alive", 8));
  CHECK(eventually([&] { return nodes[0].tree() == repo.files(); }));
  CHECK(nodes[0].stop(SIGTERM) == 0);
  CHECK(all_list(1, "left", 1));
}

TEST_CASE("A node with the wrong key is refused, is never listed, and its log says why",
          "[medium][programs][threads]") {
  const Repository repo;
  for (const char* name : {"right", "wrong"}) erikmesh({"keygen", repo.folder / name});
  const Daemon member(repo.import() + Args{"--mesh-key", repo.folder / "right"});
  const Daemon stranger(
      {"--tal", repo.tal, "--mesh-key", repo.folder / "wrong", "--join", member.url()});
  CHECK(eventually([&] { return stranger.log().find("mesh key") != std::string::npos; }));
  CHECK(member.status()["members"].size() == 1);
  CHECK(stranger.status()["members"].size() == 1);
}

TEST_CASE("An imported module that is a link is followed each time that it is turned",
          "[medium][programs]") {
  Repository repo;
  const Path module = repo.ca.directory().module().tree_path().substr(
      0, repo.ca.directory().module().tree_path().size() - 1);
  const Path import = repo.folder / "import";
  std::filesystem::copy(repo.tree, import, std::filesystem::copy_options::recursive);
  std::filesystem::remove_all(import / module);
  const Daemon node({"--tal", repo.tal, "--import", import, "--poll-interval", "200ms"});
  for (const char* version : {"1", "2"}) {
    repo.change(repo.ca);
    std::filesystem::copy(repo.tree / module, repo.folder / version,
                          std::filesystem::copy_options::recursive);
    std::filesystem::create_directory_symlink(repo.folder / version, repo.folder / "next");
    std::filesystem::rename(repo.folder / "next", import / module);
    node.heads_when_ready();
    CHECK(eventually([&] { return node.tree() == repo.files(); }));
  }
}

}  // namespace test
