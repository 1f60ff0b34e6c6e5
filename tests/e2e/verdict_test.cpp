// Situations in which a node must not say that all is well.
#include "node/monitor/verdict.h"

#include <csignal>

#include "rig/programs.h"
#include "support/catch.h"

namespace test {
namespace {

bool status_comes_to_say(const Daemon& node, const std::string& text) {
  return eventually(
      [&] { return erikmesh({"status", node.url()}).output.find(text) != std::string::npos; });
}

/// Replaces the files by a certificate that is good for 30 days from that many days ago.
void backdate(const TlsFiles& tls, int days) {
  must_run({"datefudge", rpki::to_rfc3339(wall_clock() - std::chrono::days(days)), "openssl", "req",
            "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj",
            "/CN=localhost", "-days", "30", "-out", tls.certificate, "-keyout", tls.key});
}

}  // namespace

TEST_CASE("A member that lacks a TAL is named on every member, unless that is intended",
          "[medium][programs]") {
  const Repository first;
  const Repository second({.name = "second", .host = "second.example.net", .key_seed = 2});
  const std::string arin = write_text(first.folder / "arin.tal", read_text(second.tal));
  const std::string key = first.folder / "mesh.key";
  erikmesh({"keygen", key});
  const Daemon ams(first.import() + Args{"--tal", arin, "--import", second.tree, "--mesh-key", key,
                                         "--name", "ams"});
  const std::string config = write_text(first.folder / "nyc.toml", "tal = 'test.tal'\n");
  const Daemon nyc({"--config", config, "--mesh-key", key, "--name", "nyc", "--join", ams.url()});
  const auto expect = [&](const std::string& text, int status) {
    for (const Daemon* node : {&ams, &nyc}) {
      CHECK(status_comes_to_say(*node, text));
      CHECK(erikmesh({"status", node->url()}).status == status);
    }
  };
  expect("the TAL arin is missing on nyc, but is on ams", 1);
  CHECK(nyc.status()["alerts"].at(0)["kind"] == "trust-anchors-differ");
  CHECK_THAT(curl(ams.url()).body, !mentions("All is well"));

  write_text(config, "tal = 'test.tal'\ntals-may-differ = true\n");
  nyc.signal(SIGHUP);
  expect("not compared with it", 0);

  write_text(config, "tal = ['test.tal', 'arin.tal']\n");
  nyc.signal(SIGHUP);
  expect("all is well, and the mesh is in agreement", 0);
}

TEST_CASE("A TAL under a wrong name and an unused TLS certificate get warnings that stay",
          "[medium][programs]") {
  const Repository repo;
  const Repository other({.name = "other", .host = "other.example.net", .key_seed = 2});
  const TlsFiles tls(repo.folder.path());
  const Path tals = repo.folder / "tals";
  write_text(tals / "test.tal", read_text(repo.tal));
  write_text(tals / "test.tal.dpkg-old", read_text(repo.tal));
  write_text(tals / "README", "TALs go here");
  write_text(tals / "arin.tal.txt", read_text(other.tal));
  write_text(tals / "lacnic", read_text(other.tal));
  const Args arguments{"--tal",         tals,        "--import", repo.tree, "--tls-cert",
                       tls.certificate, "--tls-key", tls.key};
  const Daemon node(arguments);
  node.heads_when_ready();
  CHECK(node.status()["warnings"].size() == 3);
  for (const std::string& text : {node.log(), erikmesh(Args{"config"} + arguments).errors,
                                  erikmesh({"status", node.url()}).output, curl(node.url()).body}) {
    CHECK_THAT(text, mentions("arin.tal.txt looks like a TAL") && mentions("lacnic looks like") &&
                         mentions("plain HTTP") && !mentions("ll is well"));
  }
}

TEST_CASE("A member is warned when its own certificate is not from the CA in its ca-file",
          "[medium][programs]") {
  const sim::TemporaryFolder folder;
  const sim::TemporaryFolder elsewhere;
  const TlsFiles tls(folder.path());
  const TlsFiles other(elsewhere.path());
  erikmesh({"keygen", folder / "mesh.key"});
  const auto errors_with = [&](const std::string& roots) {
    return erikmesh({"config", "--trust-sources", "--listen", "https://127.0.0.1:8470",
                     "--tls-cert", tls.certificate, "--tls-key", tls.key, "--mesh-key",
                     folder / "mesh.key", "--ca-file", roots})
        .errors;
  };
  CHECK(errors_with(tls.certificate).empty());
  CHECK_THAT(errors_with(other.certificate), mentions("will refuse this node's tls-cert"));
}

TEST_CASE("A TLS certificate that is near its end, past it or not yet valid raises an alert",
          "[medium][programs][datefudge]") {
  const Repository repo;
  const TlsFiles tls(repo.folder.path());
  const Daemon node(repo.import() + Args{"--listen",
                                         fmt::format("https://localhost:{}", sim::free_port()),
                                         "--tls-cert", tls.certificate, "--tls-key", tls.key});
  node.heads_when_ready();
  CHECK(node.status()["alerts"].empty());
  for (const auto& [days, says] : {std::pair(25, "certificate expires at"),
                                   std::pair(31, "certificate expired"), std::pair(-1, "valid")}) {
    CAPTURE(days);
    backdate(tls, days);
    node.signal(SIGHUP);
    REQUIRE(
        eventually([&] { return node.status()["alerts"].dump().find(says) != std::string::npos; }));
    CHECK(node.status()["alerts"].at(0)["kind"] == "tls-certificate-expiring");
    const double expiry =
        std::stod(captures(curl(node.url() + "/metrics").body,
                           "\nerikmesh_tls_certificate_expiry_timestamp_seconds (.*)")
                      .at(0));
    const auto expected = wall_clock() + std::chrono::days(30 - days);
    CHECK(std::abs(expiry - static_cast<double>(expected.time_since_epoch().count())) < 3600);
  }
  backdate(tls, 1);
  node.signal(SIGHUP);
  CHECK(status_comes_to_say(node, "all is well"));
}

TEST_CASE("The verdict names the trust anchor, the peer and the repository that fail",
          "[medium][programs]") {
  const std::string nobody = free_host();
  const Repository repo({.host = nobody});
  const std::string tal = write_text(repo.folder / "lacnic.tal", read_text(repo.tal));
  const Daemon node({"--tal", tal, "--import", repo.tree, "--origins", "--allow-private-hosts",
                     "--peer", "http://" + nobody});
  node.heads_when_ready();
  CHECK(status_comes_to_say(node, "the trust anchor lacnic is failing"));
  CHECK(status_comes_to_say(node, fmt::format("the peer http://{} is failing", nobody)));
  CHECK(status_comes_to_say(node, "this node cannot fetch the objects of 4 CAs from"));
  CHECK(node.status()["repositories"].at(0)["state"] == "failing");
  CHECK_THAT(curl(node.url() + "/metrics").body,
             mentions("\nerikmesh_troubles ") && !mentions("\nerikmesh_troubles 0"));
}

TEST_CASE("A trust anchor that serves nothing is trouble, though another one does",
          "[medium][programs]") {
  Repository lost({.name = "lost", .host = "lost.example.net", .key_seed = 2});
  const Repository sound;
  const Daemon node(sound.import() + Args{"--tal", lost.tal, "--import", lost.tree});
  node.heads_when_ready();
  CHECK(erikmesh({"status", node.url()}).status == 0);
  lost.rpki.anchor().issue(
      [](sim::Issue& issue) { issue.manifest.validity.until = wall_clock() + 5s; });
  lost.publish();
  CHECK(status_comes_to_say(node, lost.rpki.anchor().manifest_uri().str()));
  CHECK(eventually([&] { return erikmesh({"status", node.url()}).status == 1; }));
  CHECK(eventually([&] { return node.status()["lost_regions"].size() == 1; }));
}

TEST_CASE("It is trouble when one CA in twenty serves nothing, even if it never has",
          "[medium][programs]") {
  const sim::TemporaryFolder folder;
  const auto [cas, exit_status] = GENERATE(std::pair("20", 1), std::pair("40", 0));
  must_run({sim::sibling_program("erikmesh-sim"), "generate", "--cas", cas, "--objects", "130",
            "--fault", "missing-file", "--out", folder.path()});
  const Daemon node({"--tal", folder / "tals", "--import", folder / "tree"});
  node.heads_when_ready();
  REQUIRE(node.status()["counts"]["unserved_cas"] == 1);
  const sim::Finished status = erikmesh({"status", node.url()});
  CHECK(status.status == exit_status);
  CHECK_THAT(status.output,
             mentions(exit_status == 0 ? "all is well" : "nothing is served of 1 of 20"));
}

TEST_CASE("A mesh is in trouble when its import is emptied, and when its only feeder has left",
          "[medium][programs]") {
  const Repository repo;
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  Daemon feeder(repo.import() + Args{"--mesh-key", key});
  const Daemon follower({"--tal", repo.tal, "--mesh-key", key, "--join", feeder.url()});
  REQUIRE(status_comes_to_say(follower, "all is well, and the mesh is in agreement"));
  std::filesystem::rename(Path(repo.tree) / "rpki.example.net", repo.folder / "unmounted");
  CHECK(status_comes_to_say(feeder, fmt::format("the import {} is empty", repo.tree)));
  feeder.stop(SIGTERM);
  CHECK(status_comes_to_say(follower, "nothing new can come"));
  CHECK(erikmesh({"status", follower.url()}).status == 1);
}

TEST_CASE("The verdict names a member that was stopped, and never vouches for a suspect one",
          "[medium][programs]") {
  const Repository repo;
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  const Daemon ams(repo.import() + Args{"--mesh-key", key, "--name", "ams"});
  Daemon nyc({"--tal", repo.tal, "--mesh-key", key, "--name", "nyc", "--join", ams.url()});
  REQUIRE(status_comes_to_say(ams, "all is well, and the mesh is in agreement"));

  // A comparison stands for a second, so a member can fail after it has answered.
  const mesh::Policy policy;
  const mesh::Report report;
  node::Status status{
      policy, report,
      std::make_shared<mesh::View>(mesh::View{.heads = {{rpki::Fqdn("a.example"), {}}},
                                              .wholeness = mesh::Wholeness::whole})};
  status.members = {{.name = "ams", .id = "1"}, {.name = "nyc", .is_self = false, .id = "2"}};
  for (const node::MemberStatus& member : status.members)
    status.comparison.members.push_back(
        {.name = member.name, .id = member.id, .heads = node::HeadState::same});
  CHECK(node::judge(status).summary == "all is well, and the mesh is in agreement");
  CHECK(node::describe_tree(status.members[1], status.comparison) == "in step");
  status.members[1].state = mesh::MemberState::suspect;
  CHECK(node::describe_tree(status.members[1], status.comparison).empty());
  CHECK(node::judge(status).summary ==
        "the node works, but the member nyc is suspected to be down");

  nyc.stop(SIGTERM);
  CHECK(status_comes_to_say(ams, "ams: all is well; the member nyc is stopped"));
  CHECK(erikmesh({"status", ams.url()}).status == 0);
}

TEST_CASE("A follower is in trouble while every member with sources is cut off from them",
          "[medium][programs]") {
  const Repository repo;
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  const Args member{"--tal", repo.tal, "--mesh-key", key, "--poll-interval", "200ms"};
  Daemon upstream(repo.import());
  const Daemon ams(member + Args{"--name", "ams", "--peer", upstream.url()});
  const Daemon nyc(member + Args{"--name", "nyc", "--import", repo.tree, "--join", ams.url()});
  const Daemon follower(member + Args{"--join", ams.url()});
  REQUIRE(status_comes_to_say(follower, "all is well, and the mesh is in agreement"));

  upstream.stop(SIGTERM);
  REQUIRE(eventually([&] {
    return std::ranges::any_of(follower.status()["members"],
                               [](const Json& it) { return it["cut_off"] == true; });
  }));
  CHECK(erikmesh({"status", follower.url()}).status == 0);
  std::filesystem::rename(repo.tree, repo.folder / "unmounted");
  CHECK(status_comes_to_say(follower, "the members ams and nyc are cut off"));
  CHECK(status_comes_to_say(follower, "feeder (cut off)"));
  std::filesystem::rename(repo.folder / "unmounted", repo.tree);
  CHECK(status_comes_to_say(follower, "all is well"));
}

TEST_CASE("erikmesh diff tells a relay that it cannot reach from one that differs",
          "[medium][programs]") {
  const Repository repo;
  const Daemon node(repo.import());
  node.heads_when_ready();
  const std::string nobody = fmt::format("http://127.0.0.1:{}", sim::free_port());
  const sim::Finished plain = erikmesh({"diff", node.url(), nobody});
  CHECK(plain.status == 1);
  CHECK_THAT(plain.output, mentions("not compared") && !mentions("differing"));
  CHECK_THAT(plain.errors, mentions(nobody));
  const Json json = Json::parse(erikmesh({"diff", "--json", nobody, node.url()}).output);
  CHECK(json["result"] == "failed");
  CHECK_THAT(json["error"].dump(), mentions(nobody));
}

TEST_CASE("The wrong scheme for a port is an error that names the URL", "[medium][programs]") {
  const sim::TemporaryFolder folder;
  const TlsFiles tls(folder.path());
  const std::uint16_t port = sim::free_port();
  const Daemon node({"--trust-sources", "--listen", fmt::format("https://127.0.0.1:{}", port),
                     "--tls-cert", tls.certificate, "--tls-key", tls.key});
  const std::string key = folder / "mesh.key";
  erikmesh({"keygen", key});
  for (const std::string& url :
       {replaced(node.url(), "http:", "https:"), fmt::format("http://127.0.0.1:{}", port)}) {
    const sim::Finished status = erikmesh({"status", url});
    CHECK(status.status == 1);
    CHECK_THAT(status.errors, mentions(url));
    const Daemon joiner({"--trust-sources", "--mesh-key", key, "--join", url});
    CHECK(eventually([&] {
      return joiner.log().find("warning: ") != std::string::npos &&
             joiner.log().find(url) != std::string::npos;
    }));
  }
}

TEST_CASE("Two TALs with one key are trouble, and one TAL that is named twice is not",
          "[medium][programs]") {
  Repository repo;
  const std::string north = write_text(repo.folder / "tals/north.tal", read_text(repo.tal));
  const std::string south = write_text(repo.folder / "tals/south.tal", read_text(repo.tal));
  const Daemon node({"--tal", repo.folder / "tals", "--tal", north, "--import", repo.tree});
  node.heads_when_ready();
  const sim::Finished run = erikmesh({"status", node.url()});
  CHECK(run.status == 1);
  CHECK_THAT(run.output, mentions(south + " has the same key as " + north));
  std::filesystem::remove(south);
  node.signal(SIGHUP);
  CHECK(eventually([&] { return erikmesh({"status", node.url()}).status == 0; }));
}

TEST_CASE(
    "A CA's conflicting manifests are listed, and are no trouble on the members that differ by "
    "them",
    "[medium][programs]") {
  Repository repo;
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  TestCa twin = repo.sibling;
  twin.issue();
  repo.change(repo.sibling);
  const Daemon ams(repo.import() + Args{"--mesh-key", key});
  ams.heads_when_ready();
  const Path other = repo.folder / "other";
  std::filesystem::copy(repo.tree, other, std::filesystem::copy_options::recursive);
  for (const auto& [uri, blob] : twin.files())
    store::write_file(other / uri.tree_path(), blob->bytes());
  Daemon nyc({"--tal", repo.tal, "--import", other});
  REQUIRE(nyc.heads_when_ready() != ams.heads());
  nyc.stop(SIGTERM);
  nyc.start({"--tal", repo.tal, "--import", other, "--mesh-key", key, "--join", ams.url()});
  REQUIRE(status_comes_to_say(ams, "manifest-conflict"));
  REQUIRE(status_comes_to_say(nyc, "manifest-conflict"));
  const sim::Finished status = erikmesh({"status", ams.url()});
  CHECK(status.status == 0);
  CHECK_THAT(status.output, mentions("manifests that conflict") && mentions("different for"));
  CHECK_THAT(curl(ams.url() + "/metrics").body, mentions("\nerikmesh_troubles 0\n"));
}

TEST_CASE("The banner is amber over a newest manifest that is hours old", "[medium][programs]") {
  const Repository repo;
  const Daemon node(repo.import() + Args{"--at", rpki::to_rfc3339(wall_clock() + 7h)});
  node.heads_when_ready();
  CHECK_THAT(curl(node.url()).body,
             mentions(R"(class="unsure">The node works, but its newest manifest is 7 h old)"));
  CHECK(erikmesh({"status", node.url()}).status == 0);
}

}  // namespace test
