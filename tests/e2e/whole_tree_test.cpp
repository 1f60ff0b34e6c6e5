// Whole trees, with real processes: readiness, and what validators and the clients' readers see.
#include <csignal>

#include <fmt/ranges.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "rig/faulty_relay.h"
#include "rig/mock_relay.h"
#include "rig/others.h"
#include "rig/stand_in.h"
#include "support/catch.h"

namespace test {
namespace {

/// The names that appear in some folders or leave them, in order.
class FolderEvents {
 public:
  explicit FolderEvents(const std::vector<Path>& folders)
      : descriptor_(inotify_init1(IN_NONBLOCK)) {
    for (const Path& folder : folders)
      inotify_add_watch(descriptor_, folder.c_str(), IN_MOVED_TO | IN_DELETE);
  }
  FolderEvents(const FolderEvents&) = delete;
  FolderEvents& operator=(const FolderEvents&) = delete;
  ~FolderEvents() { close(descriptor_); }

  /// Each is "+name" or "-name".
  Args take() const {
    alignas(inotify_event) std::array<char, 65536> buffer{};
    const ssize_t size = read(descriptor_, buffer.data(), buffer.size());
    Args events;
    for (ssize_t at = 0; at < size;) {
      const auto* event = reinterpret_cast<const inotify_event*>(buffer.data() + at);
      events.push_back(fmt::format("{}{}", (event->mask & IN_DELETE) != 0 ? '-' : '+',
                                   buffer.data() + at + sizeof *event));
      at += static_cast<ssize_t>(sizeof *event + event->len);
    }
    return events;
  }

 private:
  int descriptor_;
};

}  // namespace

TEST_CASE("rpki-client behind a follower never loses a VRP while a large CA rolls its key",
          "[slow][programs][rpki-client]") {
  Repository repo;
  for (int i = 0; i < 150; ++i) repo.rpki.add_ca(repo.ca).add_roa();
  repo.rpki.issue_all();
  repo.publish();
  const Daemon upstream({"--tal", repo.tal, "--import", repo.tree, "--poll-interval", "1h"});
  upstream.heads_when_ready();
  // Each object is fetched by a process of its own, which makes this link slow.
  WebServer link;
  link.otherwise([&](const http::Request& request) { return pass_on(upstream.url(), request); });
  const Daemon follower({"--tal", repo.tal, "--peer", link.url(), "--poll-interval", "200ms"});
  follower.heads_when_ready();
  const sim::TemporaryFolder cache;
  const ValidatorRun run{.tal = repo.tal, .relays = follower.url(), .kept_cache = cache.path()};
  const std::set<std::string> vrps = run_rpki_client(run).vrps;
  REQUIRE(vrps.size() == 153);

  const auto validate_until_followed = [&] {
    const Json before = upstream.heads();
    repo.publish();
    upstream.signal(SIGHUP);
    int runs = 0;
    for (bool has_followed = false; !has_followed && runs < 300; ++runs) {
      has_followed = upstream.heads() != before && follower.heads() == upstream.heads();
      const Validation validation = run_rpki_client(run);
      INFO(validation.log);
      REQUIRE(validation.vrps == vrps);
    }
    CHECK(follower.tree() == repo.files());
    return runs;
  };
  TestCa& heir = repo.rpki.stage_heir(repo.ca);
  validate_until_followed();
  sim::TestRpki::switch_to_heir(repo.ca, heir);
  CHECK(validate_until_followed() > 1);
  repo.rpki.revoke_and_remove(repo.ca);
  validate_until_followed();
}

TEST_CASE("fetch, export and the stand-in write a ROA's new home before they empty its old one",
          "[medium][programs]") {
  Repository repo;
  // Its path sorts after the old home's.
  TestCa& home = repo.rpki.add_ca(repo.rpki.anchor(), {.resources = repo.sibling.resources()});
  repo.rpki.issue_all();
  repo.publish();
  const Daemon relay({"--tal", repo.tal, "--import", repo.tree, "--poll-interval", "1h"});
  const Json before = relay.heads_when_ready();
  const sim::TemporaryFolder out;
  const std::string program = GENERATE("fetch", "export", "stand-in");
  const auto write = [&] {
    if (program == "fetch")
      return erikmesh(
          {"fetch", "--relay", relay.url(), "--state", out / "state", "--out", out / "tree"});
    if (program == "export")
      return erikmesh({"export", "--state", relay.state(), "--tree", out / "tree"});
    return run_stand_in({relay.url()}, {"-rt", "--delete", "rsync://rpki.example.net/repo/",
                                        out / "tree/rpki.example.net/repo"});
  };
  REQUIRE(write().status == 0);

  repo.sibling.move_roa_to(home);
  for (TestCa* issuer : {&repo.sibling, &home}) issuer->issue();
  repo.publish();
  relay.signal(SIGHUP);
  REQUIRE(eventually([&] { return relay.heads() != before; }));
  const FolderEvents events({out / "tree" / home.directory().tree_path(),
                             out / "tree" / repo.sibling.directory().tree_path()});
  REQUIRE(write().status == 0);
  const auto added = [](const rpki::RsyncUri& uri) { return fmt::format("+{}", uri.filename()); };
  const Args seen = events.take();
  REQUIRE(seen.size() == 6);
  CHECK(seen == Args{seen.front(), added(home.crl_uri()), added(home.manifest_uri()),
                     added(repo.sibling.crl_uri()), added(repo.sibling.manifest_uri()),
                     "-" + seen.front().substr(1)});
}

TEST_CASE("The clients keep a ROA whose new home a failing relay did not deliver",
          "[medium][programs]") {
  Repository repo;
  TestCa& home = repo.rpki.add_ca(repo.rpki.anchor(), {.resources = repo.sibling.resources()});
  repo.rpki.issue_all();
  repo.publish();
  const Tree before = repo.files();
  const MockRelay stale(repo.rpki.files());
  const ValidatorCopy copy;
  REQUIRE(copy.sync({stale.url()}, repo.rpki.files()).status == 0);
  const sim::TemporaryFolder out;
  const auto fetch = [&](const std::string& relay) {
    return erikmesh({"fetch", "--relay", relay, "--tal", repo.tal, "--state", out / "state",
                     "--out", out / "tree"});
  };
  REQUIRE(fetch(stale.url()).status == 0);

  repo.sibling.move_roa_to(home);
  for (TestCa* issuer : {&repo.sibling, &home}) issuer->issue();
  repo.publish();
  MockRelay failing(repo.rpki.files());
  failing.withhold(home.manifest(), http::plain_response(503, "busy"));
  CHECK(copy.sync({failing.url(), stale.url()}, repo.rpki.files()).status == 0);
  CHECK(copy.tree() == before);
  CHECK(fetch(failing.url()).status == 1);
  CHECK(tree_at(out / "tree") == before);
}

TEST_CASE("While a first snapshot is coming, a node is not ready, and says how far it has got",
          "[medium][programs]") {
  const Repository repo;
  WebServer slow;
  slow.put("/notification.xml", endless_response(""));
  const Daemon node(repo.import() + Args{"--rrdp", slow.url() + "/notification.xml"});
  REQUIRE(eventually([&] { return node.status()["counts"]["valid_cas"] == 4; }));
  for (const char* path : {"/readyz", "/api/v1/heads", "/.well-known/erik/index/rpki.example.net"})
    CHECK(curl(node.url() + path).status == 503);
  const std::string cause =
      "waiting for 1 of 2 sources: " + slow.url() + "/notification.xml (0 kB so far)";
  const sim::Finished status = erikmesh({"status", node.url()});
  CHECK(status.status == 1);
  CHECK_THAT(status.output, mentions(cause));
  const Args text = captures(curl(node.url()).body, ">([^<]{1,200})");
  CHECK_THAT(fmt::to_string(fmt::join(text, "")), mentions(cause));
  const sim::TemporaryFolder out;
  CHECK(erikmesh({"fetch", "--relay", node.url(), "--state", out / "state", "--out", out / "tree"})
            .status == 1);
  CHECK(erikmesh({"export", "--state", node.state(), "--tree", out / "tree"}).status == 1);
}

TEST_CASE("/readyz with max-age fails when the newest manifest is older than that",
          "[medium][programs]") {
  const Repository repo({.backdating = 1h});
  const Daemon node(repo.import());
  node.heads_when_ready();
  CHECK(curl(node.url() + "/readyz?max-age=2h").status == 200);
  const Reply old = curl(node.url() + "/readyz?max-age=30m");
  CHECK(old.status == 503);
  CHECK_THAT(old.body, mentions(node.status()["newest_manifest"].get<std::string>()));
  CHECK(curl(node.url() + "/readyz?max-age=soon").status == 400);
}

TEST_CASE("A node that cannot write its store serves nothing once a part of its tree has expired",
          "[slow][programs]") {
  Repository repo;
  const rpki::Time expiry = wall_clock() + 8s;
  if (GENERATE(false, true)) {
    repo.ca.issue([&](sim::Issue& issue) { issue.manifest.validity.until = expiry; });
  } else {
    repo.ca.certify([&](sim::CertificateSpec& spec) { spec.validity.until = expiry; });
    repo.rpki.anchor().issue();
  }
  repo.publish();
  // Root must give up its right to ignore permissions.
  Daemon node(repo.import(),
              geteuid() == 0 ? Args{"setpriv", "--bounding-set=-dac_override"} : Args{});
  node.heads_when_ready();
  node.stop(SIGTERM);
  must_run({"chmod", "-R", "a-w", node.state()});
  node.start();
  const std::string index = node.url() + "/.well-known/erik/index/rpki.example.net";
  CHECK(curl(index).status == 200);
  CHECK(curl(node.url() + "/readyz").status == 503);
  CHECK(eventually([&] { return curl(index).status == 503; }));
  CHECK(wall_clock() - expiry <= 3s);
  must_run({"chmod", "-R", "u+w", node.state()});
  node.heads_when_ready();
  CHECK(node.tree().contains(std::string(repo.sibling.manifest_uri().tree_path())));
  CHECK_FALSE(node.tree().contains(std::string(repo.grandchild.manifest_uri().tree_path())));
}

}  // namespace test
