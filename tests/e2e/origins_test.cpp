// RRDP and rsync from a real HTTPS server and a real rsync daemon.
#include <csignal>

#include <fcntl.h>

#include "node/platform/platform.h"
#include "node/platform/rsync_runner.h"
#include "rig/others.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "store/spool/byte_stream.h"
#include "support/catch.h"

namespace test {
namespace {

std::string free_host() {
  return fmt::format("localhost:{}", sim::free_port());
}

Json source_named(const Daemon& node, const std::string& name) {
  const Json status = node.status();
  for (const Json& source : status["sources"]) {
    if (source["name"] == name) return source;
  }
  return Json::object();
}

/// Three repositories: the trust anchor's and one other by RRDP, and a third by rsync alone.
struct Hierarchy {
  Hierarchy() {
    repo.rpki.issue_all();
    publish();
    top->add_file("/test.cer", repo.rpki.files().at(repo.rpki.anchor().certificate_uri()));
    web.otherwise([this](const http::Request& request) {
      const http::ResponsePtr response = top->answer(request);
      return response ? response : middle->answer(request);
    });
  }

  void publish() {
    const auto changes = repo.publish();
    top->publish(changes);
    middle->publish(changes);
  }
  Args origins(const char* interval = "200ms") const {
    return {"--tal",         repo.tal,          "--origins", "--ca-file",
            tls.certificate, "--poll-interval", interval};
  }

  sim::TemporaryFolder folder;
  TlsFiles tls{folder.path()};
  std::array<std::string, 3> hosts{free_host(), free_host(), free_host()};
  std::optional<sim::RrdpPublisher> top;
  std::optional<sim::RrdpPublisher> middle;
  WebServer web{&tls};
  Repository repo{
      {.host = hosts[0],
       .notifications = {{hosts[0], top.emplace(web.url() + "/top", hosts[0]).notification_url()},
                         {hosts[1],
                          middle.emplace(web.url() + "/middle", hosts[1]).notification_url()}},
       .https_uri = web.url() + "/top/test.cer"}};
  TestCa& by_rrdp = add_child(repo.ca, hosts[1]);
  TestCa& by_rsync = add_child(by_rrdp, hosts[2]);

 private:
  TestCa& add_child(TestCa& parent, const std::string& host) {
    if (top->serial() == 0) top->publish(sim::as_changes(repo.rpki.files()));
    TestCa& child = repo.rpki.add_ca(parent, {.host = host});
    child.add_roa();
    return child;
  }
};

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

Tree manifests_in(const Tree& tree) {
  Tree manifests;
  for (const auto& [path, hash] : tree) {
    if (path.ends_with(".mft") && !path.starts_with('.')) manifests[path] = hash;
  }
  return manifests;
}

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

TEST_CASE("The host's own rsync server decides who owns a path, for followers and all copies",
          "[medium][hostile][programs]") {
  Hierarchy world;
  TestCa& victim = world.repo.grandchild;
  const Tree sound = world.repo.files();
  // It is nearer the trust anchor, and is there from the start, but only in another repository.
  TestCa& thief =
      world.repo.rpki.add_ca(world.repo.rpki.anchor(), {.directory = victim.directory()});
  thief.certify([&](sim::CertificateSpec& spec) {
    spec.sia.back().second = world.web.url() + "/thief/notification.xml";
  });
  thief.put_file(std::string(victim.crl_uri().filename()), {1, 2, 3});
  world.repo.rpki.anchor().issue();
  world.publish();
  thief.issue();
  sim::RrdpPublisher own(world.web.url() + "/thief");
  own.publish(sim::as_changes(thief.files()));
  world.web.otherwise([&](const http::Request& request) {
    for (sim::RrdpPublisher* publisher : {&own, &*world.top, &*world.middle}) {
      if (auto response = publisher->answer(request)) return response;
    }
    return http::ResponsePtr();
  });
  const Daemon node(world.origins() + Args{"--allow-private-hosts"});
  const Daemon follower({"--tal", world.repo.tal, "--peer", node.url(), "--poll-interval", "200ms",
                         "--spool", world.folder / "spool", "--spool-interval", "1s"});
  const std::string crl(victim.crl_uri().tree_path());
  const auto is_right = [&](const Tree& tree) {
    return tree.contains(crl) && tree.at(crl) == sound.at(crl) &&
           !tree.contains(std::string(thief.manifest_uri().tree_path()));
  };
  follower.heads_when_ready();
  REQUIRE(eventually([&] { return !is_right(follower.tree()); }));

  RsyncDaemon rsync(world.repo.tree, world.hosts[0]);
  CHECK(eventually([&] { return is_right(follower.tree()); }));
  CHECK(is_right(node.tree()));
  CHECK(std::ranges::count(rsync.take_requests(), "repo/") == 0);
  erikmesh({"fetch", "--relay", follower.url(), "--out", world.folder / "copy", "--state",
            world.folder / "state"});
  CHECK(is_right(tree_at(world.folder / "copy")));
  CHECK(eventually([&] {
    const sim::TemporaryFolder out;
    erikmesh({"spool", "restore", "--out", out.path(), world.folder / "spool"});
    return is_right(tree_at(out.path()));
  }));
}

TEST_CASE("A file that changes under rsync and keeps its size and time is fetched again",
          "[medium][programs]") {
  Hierarchy world;
  const RsyncDaemon rsync(world.repo.tree, world.hosts[2]);
  const Daemon node(world.origins() + Args{"--allow-private-hosts"});
  const Path file = Path(world.repo.tree) / world.by_rsync.directory().sibling("a.roa").tree_path();
  for (const int content : {1, 2}) {
    world.by_rsync.put_file("a.roa", {static_cast<std::uint8_t>(content)});
    world.by_rsync.issue();
    for (const auto& [uri, blob] : world.by_rsync.files()) {
      const Path path = Path(world.repo.tree) / uri.tree_path();
      store::write_file(path, blob->bytes(),
                        {.modified = rpki::from_unix(path == file ? 1000 : content)});
    }
    world.repo.rpki.publish();
    node.heads_when_ready();
    CHECK(eventually([&] { return node.tree() == world.repo.files(); }));
  }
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

TEST_CASE("rsync brings regular files within the size limit, and no links",
          "[medium][hostile][programs]") {
  const std::string host = free_host();
  Repository repo({.host = host});
  const Path folder = Path(repo.tree) / repo.ca.directory().tree_path();
  std::filesystem::create_symlink(repo.tal, folder / "link.roa");
  write_text(folder / "large.roa", std::string(200'000, 'x'));
  const RsyncDaemon rsync(repo.tree, host);
  const Daemon node(
      {"--trust-sources", "--rsync", "rsync://" + host + "/repo", "--max-object-size", "100KB"});
  node.heads_when_ready();
  CHECK(manifests_in(node.tree()) == manifests_in(repo.files()));
  for (const auto& entry : std::filesystem::recursive_directory_iterator(node.state())) {
    CHECK(entry.path().filename() != "link.roa");
    CHECK(entry.path().filename() != "large.roa");
  }
}

TEST_CASE("One run of rsync may bring max-bulk-size, and no more", "[medium][hostile][programs]") {
  const std::string host = free_host();
  const Repository repo({.host = host});
  const RsyncDaemon rsync(repo.tree, host);
  const std::string uri = "rsync://" + host + "/repo/";
  // rsync gives a size for each folder too.
  std::uint64_t size = 0;
  for (const std::string& line : captures(
           must_run({"rsync", "-rt", "--out-format=%l", uri, repo.folder / "copy"}), "([0-9]+)\n"))
    size += std::stoul(line);
  const std::uint64_t lacking = GENERATE(0U, 1U);
  const Daemon node(
      {"--trust-sources", "--rsync", uri, "--max-bulk-size", std::to_string(size - lacking)});
  Json source;
  REQUIRE(eventually(
      [&] { return (source = source_named(node, uri)).value("state", "starting") != "starting"; }));
  CHECK(source["state"] == (lacking == 0 ? "ok" : "failing"));
  if (lacking > 0) CHECK_THAT(source["last_error"], mentions("max-bulk-size"));
}

TEST_CASE("An rsync mirror does not grow beyond max-bulk-size, however it is filled",
          "[medium][hostile][programs]") {
  const std::string host = free_host();
  const Repository repo({.host = host});
  const RsyncDaemon rsync(repo.tree, host);
  const std::string uri = "rsync://" + host + "/repo/";
  const Daemon node(
      {"--trust-sources", "--rsync", uri, "--max-bulk-size", "300KB", "--poll-interval", "100ms"});
  const Json heads = node.heads_when_ready();
  const auto errors = [&] { return source_named(node, uri)["errors"].get<int>(); };
  for (int i = 0; i < 5 && errors() == 0; ++i) {
    const int runs = source_named(node, uri)["requests"];
    write_text(Path(repo.tree) / host / fmt::format("repo/{}.xyz", i), std::string(100'000, 'x'));
    REQUIRE(eventually([&] { return source_named(node, uri)["requests"] > runs + 1; }));
  }
  CHECK_THAT(node.log(), mentions("the module exceeds"));
  CHECK(node.heads() == heads);
}

TEST_CASE("rsync is polled every ten poll intervals, unless the operator has set its own",
          "[medium][hostile][programs]") {
  const auto interval_with = [](const Args& flags) {
    const std::string config = erikmesh(Args{"config", "--trust-sources"} + flags).output;
    return captures(config, R"re(rsync-poll-interval = "(\w+)")re").at(0);
  };
  CHECK(interval_with({}) == "10m");
  CHECK(interval_with({"--poll-interval", "30s"}) == "5m");
  CHECK(interval_with({"--poll-interval", "60s"}) == "10m");
  CHECK(interval_with({"--rsync-poll-interval", "2m", "--poll-interval", "30s"}) == "2m");

  const std::string host = free_host();
  const Repository repo({.host = host});
  const RsyncDaemon rsync(repo.tree, host);
  const std::string uri = "rsync://" + host + "/repo/";
  const Daemon node({"--trust-sources", "--rsync", uri});
  node.heads_when_ready();
  CHECK(rpki::parse_time(source_named(node, uri)["details"]["next_poll"].get<std::string>()) >
        wall_clock() + 8min);
}

TEST_CASE("A move to an rsync repository does not wait for that one's long interval",
          "[medium][hostile][programs]") {
  Hierarchy world;
  TestCa& old = world.repo.rpki.add_ca(world.repo.sibling);
  old.add_roa();
  old.issue();
  TestCa& heir = world.repo.rpki.stage_heir(old, world.hosts[2]);
  world.publish();
  const RsyncDaemon rsync(world.repo.tree, world.hosts[2]);
  const Daemon node(world.origins() + Args{"--allow-private-hosts", "--rsync-poll-interval", "1h"});
  node.heads_when_ready();
  sim::TestRpki::switch_to_heir(old, heir);
  world.publish();
  CHECK(eventually([&] { return node.tree() == world.repo.files(); }));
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

TEST_CASE("An rsync that hangs is killed at the deadline, with its children",
          "[medium][hostile][programs]") {
  const sim::TemporaryFolder folder;
  // The node soon tries again, so each run appends, and the first is the one to look at.
  const std::string program =
      write_text(folder / "rsync",
                 "#!/bin/sh\nfor mirror; do :; done\ncd $mirror\necho \"$*\" >>call\n"
                 "echo $$ >>rsync.id\nsleep 600 &\necho $! >>child.id\nwait\n");
  std::filesystem::permissions(program, std::filesystem::perms::owner_all);
  const std::string uri = fmt::format("rsync://{}/repo/", free_host());
  const Daemon node(
      {"--trust-sources", "--rsync", uri, "--rsync-program", program, "--total-timeout", "2s"});
  REQUIRE(eventually([&] { return source_named(node, uri)["state"] == "failing"; }));
  CHECK_THAT(source_named(node, uri)["last_error"], mentions("total-timeout"));
  const Path mirror = std::filesystem::directory_iterator(Path(node.state()) / "rsync")->path() /
                      rpki::RsyncUri(uri).tree_path();
  CHECK_THAT(read_text(mirror / "call"), mentions(" -- " + uri));
  const auto first_process = [&](const char* ids) {
    return Path("/proc") / std::to_string(std::stoi(read_text(mirror / ids)));
  };
  CHECK(eventually([&] { return read_text(first_process("child.id") / "cmdline").empty(); }));
  // One that had not been reaped would still be listed.
  CHECK_FALSE(std::filesystem::exists(first_process("rsync.id")));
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
