// A node that fetches from the repositories by itself: RRDP, and rsync when that fails.
#include <csignal>

#include <fcntl.h>

#include "node/platform/platform.h"
#include "node/platform/rsync_runner.h"
#include "rig/hierarchy.h"
#include "store/spool/byte_stream.h"
#include "support/catch.h"

namespace test {
namespace {

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread reads the environment meanwhile.
class ScopedVariable {
 public:
  ScopedVariable(const char* name, const std::string& value) : name_(name) {
    setenv(name, value.c_str(), 1);
  }
  ScopedVariable(const ScopedVariable&) = delete;
  ScopedVariable& operator=(const ScopedVariable&) = delete;
  ~ScopedVariable() { unsetenv(name_); }

 private:
  const char* name_;
};
// NOLINTEND(concurrency-mt-unsafe)

}  // namespace

TEST_CASE("From a TAL alone, RRDP and rsync give the heads of an import, and rpki-client agrees",
          "[medium][hostile][programs][rpki-client]") {
  Hierarchy world;
  const RsyncDaemon rsync(world.repo.tree, world.hosts[2]);
  const Daemon node(world.origins() + Args{"--allow-private-hosts"});
  const Daemon importer(world.repo.import());
  CHECK(node.heads_when_ready() == importer.heads_when_ready());
  CHECK(source_named(node, world.middle->notification_url())["state"] == "ok");

  const Validation validation =
      run_rpki_client({.tal = world.repo.tal, .ca_file = world.tls.certificate});
  INFO(validation.log);
  CHECK(manifests_in(validation.cache) == manifests_in(node.tree()));
  CHECK(validation.vrps.size() == 5);

  world.by_rsync.put_file("unknown.xyz", {1, 2, 3});
  world.by_rsync.issue();
  world.by_rrdp.issue();
  world.publish();
  CHECK(eventually([&] { return node.tree() == world.repo.files(); }));
}

TEST_CASE("When RRDP keeps failing rsync takes over, and nothing leaves the tree meanwhile",
          "[medium][hostile][programs]") {
  Hierarchy world;
  const RsyncDaemon fallback(world.repo.tree, world.hosts[1]);
  const RsyncDaemon rsync(world.repo.tree, world.hosts[2]);
  const Daemon node(world.origins() + Args{"--allow-private-hosts"});
  node.heads_when_ready();
  const Tree before = node.tree();
  world.web.put("/middle/notification.xml", http::plain_response(500, "down"));
  world.by_rrdp.issue();
  world.publish();
  CHECK(eventually([&] {
    const Tree now = node.tree();
    REQUIRE(now.size() == before.size());
    return now == world.repo.files();
  }));
  CHECK_THAT(source_named(node, world.middle->notification_url())["last_error"], mentions("500"));
}

TEST_CASE("A repository that is dead, silent or endless keeps its data, and the others update",
          "[medium][hostile][programs]") {
  Hierarchy world;
  const RsyncDaemon rsync(world.repo.tree, world.hosts[2]);
  const Daemon node(world.origins() + Args{"--allow-private-hosts", "--idle-timeout", "5s"});
  node.heads_when_ready();
  SECTION("dead") {
    world.web.put("/middle/notification.xml", http::plain_response(503, "down"));
  }
  SECTION("silent") {
    world.web.put("/middle/notification.xml", endless_response(""));
  }
  SECTION("endless") {
    world.web.put("/middle/notification.xml", endless_response(" "));
  }
  const auto others_update = [&] {
    world.repo.sibling.issue();
    world.by_rsync.issue();
    world.publish();
    return eventually([&] { return node.tree() == world.repo.files(); });
  };
  CHECK(others_update());
  CHECK(eventually(
      [&] { return source_named(node, world.middle->notification_url())["state"] == "failing"; }));
  CHECK(others_update());
}

TEST_CASE("A server that never ends its handshake is given up at connect-timeout",
          "[medium][hostile][programs]") {
  http::Loop never_run;
  const http::Listener deaf(never_run, *http::Address::parse("127.0.0.1", 0), false, {});
  const std::string url = fmt::format("https://127.0.0.1:{}/n.xml", deaf.address().port());
  const Daemon node(
      {"--trust-sources", "--rrdp", url, "--connect-timeout", "200ms", "--idle-timeout", "1h"});
  CHECK(eventually([&] { return source_named(node, url)["state"] == "failing"; }));
  CHECK_THAT(source_named(node, url)["last_error"], mentions("time"));
}

TEST_CASE("A certificate may not send a node to loopback, by name or by DNS answer",
          "[medium][hostile][programs]") {
  Hierarchy world;
  const Daemon node(world.origins("1h"));
  const std::string url = world.top->notification_url();
  REQUIRE(eventually([&] { return source_named(node, url)["state"] == "failing"; }));
  CHECK_THAT(source_named(node, url)["last_error"], mentions("--allow-private-hosts"));
  CHECK(world.web.take_requests() == Args{"/top/test.cer"});

  // The guard that stands behind the name's: the address that the look-up gave.
  node::Platform platform{node::PullConfig{.ca_file = world.tls.certificate}};
  std::string cause;
  const auto note = [&](const std::string& error) {
    cause = error;
    platform.loop.stop();
  };
  const auto get =
      mesh::fetch(platform.network, {.url = url, .party = mesh::Party::stranger, .max_size = 9999},
                  [&](const mesh::Response& response) { note(response.trouble()); });
  platform.loop.run();
  CHECK_THAT(cause, mentions("not a public address"));
  CHECK(world.web.take_requests().empty());

  // A proxy that this host is exempt from changes nothing.
  const ScopedVariable proxy("https_proxy", "http://" + free_host());
  const ScopedVariable exempt("no_proxy", "example.net, .LocalHost");
  cause.clear();
  const auto direct =
      mesh::fetch(platform.network, {.url = url, .party = mesh::Party::stranger, .max_size = 9999},
                  [&](const mesh::Response& response) { note(response.trouble()); });
  platform.loop.run();
  CHECK_THAT(cause, mentions("not a public address"));

  node::RsyncRunner runner(platform.loop, "rsync", {});
  const auto copy =
      runner.start({world.by_rsync.directory(), world.folder / "copy", mesh::Party::stranger},
                   [&](const mesh::Origin::Result& end) { note(end.error); });
  platform.loop.run();
  CHECK_THAT(cause, mentions("not a public address"));
}

TEST_CASE("RRDP goes through the proxy that the operator names, under an honest name",
          "[medium][hostile][programs]") {
  WebServer proxy;
  std::string agent;
  proxy.otherwise([&](const http::Request& request) {
    agent = request.headers.get("user-agent");
    return nullptr;
  });
  const std::string url = fmt::format("http://{}/notification.xml", free_host());
  Daemon node({"--trust-sources", "--rrdp", url, "--proxy", proxy.url()});
  REQUIRE(eventually([&] { return source_named(node, url)["state"] == "failing"; }));
  CHECK(proxy.take_requests().size() == 1);
  CHECK(agent.starts_with("erikmesh/"));
}

TEST_CASE("A full disk counts against no repository, and does not start rsync",
          "[slow][programs][mounts]") {
  Hierarchy world;
  const RsyncDaemon rsync(world.repo.tree, world.hosts[2]);
  // The state folder is the fourth of the arguments that the wrapper is given.
  const Daemon node(
      world.origins() + Args{"--allow-private-hosts"},
      own_mounts() +
          Args{"sh", "-ec", R"(mkdir "$3"; mount -t tmpfs -o size=8m none "$3"; exec "$0" "$@")"});
  node.heads_when_ready();
  const std::size_t sources = node.status()["sources"].size();
  const Path ballast = fmt::format("/proc/{}/root{}/ballast", node.id(), node.state());
  REQUIRE_THROWS(store::File(ballast, O_WRONLY | O_CREAT).write(rpki::Bytes(9'000'000)));
  world.by_rrdp.put_file("large.xyz", rpki::Bytes(1'000'000));
  world.by_rrdp.issue();
  world.publish();

  // Long enough for the three failures after which rsync would take over.
  const std::string url = world.middle->notification_url();
  REQUIRE(eventually([&] { return !node.status()["alerts"].empty(); }));
  const rpki::Time start = wall_clock();
  REQUIRE(eventually([&] { return wall_clock() > start + 4s; }));
  CHECK_THAT(source_named(node, url)["last_error"], mentions("this node's store"));
  CHECK(source_named(node, url)["errors"] == 0);
  CHECK(node.status()["sources"].size() == sources);
  std::filesystem::remove(ballast);
  const Daemon importer(world.repo.import());
  CHECK(eventually([&] { return node.heads() == importer.heads_when_ready(); }));
}

TEST_CASE("A Krill server's history gives the known head at each serial, and through a reset",
          "[medium][hostile][programs][data]") {
  const sim::TemporaryFolder folder;
  const TlsFiles tls(folder.path());
  WebServer web(&tls);
  const std::string host = "krill-ui-dev.do.nlnetlabs.nl";
  web.otherwise([](const http::Request& request) {
    return std::make_shared<http::Response>(
        http::Response{.body = read_bytes(real_data("krill-rrdp") / request.path().substr(6))});
  });
  const auto notify = [&](const std::string& name) {
    web.put("/n.xml", replaced(read_text(real_data("krill-rrdp/notification-" + name + ".xml")),
                               "https://" + host, web.url()));
  };
  notify("2656");
  Daemon node({"--trust-sources", "--at", "2021-06-02T15:00:00Z", "--rrdp", web.url() + "/n.xml",
               "--ca-file", tls.certificate});
  CHECK(node.heads_when_ready()[host] == "KwHw7VLy05unck4stewTfSIky_kpKsAbPWPq9LoaDLg");
  for (const auto& step :
       {std::array<std::string, 4>{"2657", "2657", "delta.xml",
                                   "z4z7C9NoRl0JnU10Og5EjJDaTA7rY7epi2fkozwPKNo"},
        {"2658", "2658", "delta.xml", "6BovsNke1iwJ_j84XewyQA_LtSED7TWQd6Ka1vlL-o0"},
        {"reset", "2", "snapshot.xml", "6BovsNke1iwJ_j84XewyQA_LtSED7TWQd6Ka1vlL-o0"}}) {
    CAPTURE(step[0]);
    node.stop(SIGTERM);
    web.take_requests();
    notify(step[0]);
    node.start();
    CHECK(eventually([&] {
      return node.status()["sources"][0]["details"]["serial"] == std::stoi(step[1]) &&
             node.heads()[host] == step[3];
    }));
    const Args asked = web.take_requests();
    REQUIRE(asked.size() == 2);
    CHECK(asked[1].ends_with(step[2]));
  }
}

TEST_CASE("The pilot's RRDP files give the pilot head", "[medium][hostile][programs][data]") {
  const sim::TemporaryFolder folder;
  const TlsFiles tls(folder.path());
  WebServer web(&tls);
  const rpki::Bytes notification =
      store::gunzip(read_bytes(real_data("ripe-pilot/rrdp/notification.xml.gz")), 1U << 24U);
  web.put("/n.xml", replaced(std::string(rpki::as_text(notification)),
                             std::string("https://") + pilot_host, web.url()));
  web.otherwise([](const http::Request&) {
    return std::make_shared<http::Response>(
        http::Response{.headers = {{"content-encoding", "gzip"}},
                       .body = read_bytes(real_data("ripe-pilot/rrdp/snapshot.xml.gz"))});
  });
  const Daemon node(pilot_trust() +
                    Args{"--rrdp", web.url() + "/n.xml", "--ca-file", tls.certificate, "--ta-cert",
                         real_data("ripe-pilot/tree") / pilot_host / "ta/ripe-ncc-pilot.cer"});
  CHECK(node.heads_when_ready() == Json{{pilot_host, pilot_head}});
}

TEST_CASE("A snapshot in which no publication point is whole is taken in, and nothing is served",
          "[medium][hostile][programs][data]") {
  WebServer web;
  const std::string snapshot = read_text(real_data("ripe-2019/ripe-snapshot.xml"));
  web.put("/s.xml", snapshot);
  web.put("/n.xml",
          sim::rrdp_document("notification", "a2d845c4-5b91-4015-a2b7-988c03ce232a", 1742,
                             fmt::format("<snapshot uri='{}/s.xml' hash='{}'/>", web.url(),
                                         rpki::sha256(rpki::as_bytes(snapshot)).hex())));
  const Daemon node(
      {"--trust-sources", "--at", "2019-04-12T12:00:00Z", "--rrdp", web.url() + "/n.xml"});
  CHECK(eventually([&] { return node.log().find("which no source has") != std::string::npos; }));
  CHECK(node.status()["sources"][0]["state"] == "ok");
  CHECK(node.status()["heads"].empty());
}

}  // namespace test
