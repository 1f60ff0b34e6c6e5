// A node that fetches from a real rsync daemon.
#include "rig/hierarchy.h"
#include "support/catch.h"

namespace test {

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

}  // namespace test
