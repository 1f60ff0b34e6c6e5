// When `erikmesh-rsync` turns to the real rsync, and what it keeps when it is cut short.
#include <csignal>

#include "mesh/tree/documents.h"
#include "rig/faulty_relay.h"
#include "rig/mock_relay.h"
#include "rig/others.h"
#include "rig/stand_in.h"
#include "support/catch.h"

namespace test {
namespace {

/// A repository that the real rsync can reach, and a validator's copy with only `relay` set.
struct Reachable {
  sim::Finished call(const Args& relays, const Args& options = {"-rtO", "--delete"}) const {
    return run_stand_in(relays, options + Args{"rsync://" + host + "/repo/", out.path()},
                        only_relay, out.path());
  }
  bool is_current() const {
    return tree_at(out.path()) == tree_at(Path(repo.tree) / host / "repo");
  }

  std::string host = free_host();
  Repository repo{{.host = host}};
  std::optional<RsyncDaemon> server{std::in_place, repo.tree, host};
  sim::TemporaryFolder out;
  sim::TemporaryFolder notes;
  Environment only_relay{{"ERIKMESH_CONFIG", write_text(notes / "empty.toml", "")}};
};

std::string nobody() {
  return fmt::format("http://127.0.0.1:{}", sim::free_port());
}

}  // namespace

TEST_CASE("What no relay has goes to the real rsync, and is not asked for again at once",
          "[medium][hostile][programs]") {
  Reachable site;
  const Repository other;
  const Daemon stranger(other.import() + Args{"--rsync-poll-interval", "10m"});
  stranger.heads_when_ready();
  const std::string relay = GENERATE(true, false) ? stranger.url() : nobody();
  const sim::Finished first = site.call({relay});
  CHECK(first.status == 0);
  CHECK_THAT(first.errors, mentions("the real rsync has fetched"));
  CHECK(site.is_current());
  CHECK(site.server->take_requests() == Args{"repo/"});
  CHECK(site.call({relay}).status == 0);
  CHECK(site.server->take_requests().empty());
  CHECK(site.is_current());
}

TEST_CASE("A closed site, or one that replays recorded data, never runs the real rsync",
          "[medium][hostile][programs]") {
  Reachable site;
  site.only_relay.insert(
      GENERATE(true, false)
          ? Environment::value_type("ERIKMESH_FALLBACK", "none")
          : Environment::value_type("ERIKMESH_AT", rpki::to_rfc3339(wall_clock())));
  CHECK(site.call({nobody()}).status == 1);
  CHECK(site.server->take_requests().empty());
  CHECK(std::filesystem::is_empty(site.out.path()));
}

TEST_CASE("A typing error sends calls to the real rsync, but never opens a closed site",
          "[medium][hostile][programs]") {
  Reachable site;
  const std::string& file = site.only_relay.at("ERIKMESH_CONFIG");
  for (const char* text : {"fallback = none", "falback = 'none'", "fallback = 'None'\nrealy = 1"}) {
    write_text(file, text);
    CHECK(site.call({nobody()}).status == 2);
  }
  CHECK(site.server->take_requests().empty());
  write_text(file, "relay = [");
  CHECK_THAT(site.call({nobody()}).errors, mentions("is not TOML"));
  CHECK(site.is_current());
}

TEST_CASE("If nothing answers, a call fails as rsync's would and changes nothing",
          "[medium][hostile][programs]") {
  Reachable site;
  const MockRelay relay(site.repo.rpki.files());
  REQUIRE(site.call({relay.url()}).status == 0);
  site.server.reset();
  CHECK(site.call({nobody()}).status == 10);
  CHECK(site.is_current());
}

TEST_CASE("The real rsync fetches only the directory that the relay cannot supply",
          "[medium][hostile][programs]") {
  Reachable site;
  MockRelay relay(site.repo.rpki.files());
  relay.withhold(site.repo.rpki.files().at(site.repo.sibling.crl_uri()));
  const std::string directory = site.repo.sibling.directory().str().substr(
      site.repo.sibling.directory().module().str().size());
  CHECK(site.call({relay.url()}).status == 0);
  CHECK(site.is_current());
  CHECK(site.server->take_requests() == Args{"repo/./" + directory});
  CHECK(site.call({relay.url()}).status == 0);
  CHECK(site.is_current());
  CHECK(site.server->take_requests().empty());
}

TEST_CASE("A relay that has lost a repository is passed over, unless the validator has lost it too",
          "[slow][programs]") {
  Reachable site;
  // The relay's rsync gets through for as long as this file is there.
  const std::string way = write_text(site.notes / "way", "");
  const std::string connect = fmt::format(
      "RSYNC_CONNECT_PROG=test -e {} && rsync --server --daemon --config={} .", way,
      write_text(site.notes / "rsyncd.conf", sim::rsyncd_config(site.repo.tree, site.host)));
  const Daemon relay({"--tal", site.repo.tal, "--origins", "--allow-private-hosts",
                      "--poll-interval", "200ms", "--rsync-poll-interval", "1s"},
                     {"env", connect});
  relay.heads_when_ready();
  const auto check = [&] { return run_stand_in({relay.url()}, {"--check"}, site.only_relay); };
  REQUIRE(eventually([&] { return check().status == 0; }));
  CHECK(site.call({relay.url()}).errors.empty());
  CHECK(site.server->take_requests().empty());

  std::filesystem::remove(way);
  REQUIRE(eventually([&] {
    return check().status == 1 &&
           relay.status()["repositories"].dump().find(R"("fresh":true)") == std::string::npos;
  }));
  CHECK_THAT(check().output,
             mentions("FAULT: rsync://" + site.host + "/repo/: no relay vouches for it (" +
                      relay.url() + ": it has not read that repository lately)"));
  CHECK_THAT(curl(relay.url() + "/metrics").body, mentions("erikmesh_unread_cas 4"));
  const Tree before = tree_at(site.out.path());
  site.repo.change(site.repo.ca);
  CHECK(site.call({relay.url()}).status == 0);
  CHECK(site.is_current());

  site.server.reset();
  CHECK(check().status == 0);
  const sim::TemporaryFolder newcomer;
  const sim::Finished cut_off = run_stand_in(
      {relay.url()}, {"-rt", "rsync://" + site.host + "/repo/", newcomer.path()}, site.only_relay);
  CHECK(cut_off.status == 0);
  CHECK(std::ranges::count(cut_off.errors, '\n') == 1);
  CHECK(tree_at(newcomer.path()) == before);
}

TEST_CASE("The stand-in takes rpki-prover's calls, by folder and by file",
          "[medium][hostile][programs]") {
  Reachable site;
  const MockRelay relay(site.repo.rpki.files());
  const Args options{"--timeout=300", "--update", "--times",
                     "--recursive",   "--delete", "--copy-links"};
  const rpki::RsyncUri folder = site.repo.sibling.directory();
  const rpki::RsyncUri anchor = site.repo.rpki.anchor().certificate_uri();
  CHECK(run_stand_in({relay.url()}, options + Args{folder.str(), site.out / "folder/"}).status ==
        0);
  CHECK(tree_at(site.out / "folder") == tree_at(Path(site.repo.tree) / folder.tree_path()));
  CHECK(run_stand_in({relay.url()}, {"--update", "--times", anchor.str(), site.out / "ta.cer"})
            .status == 0);
  CHECK(read_bytes(site.out / "ta.cer") == site.repo.rpki.files().at(anchor)->bytes());
}

TEST_CASE("A call that is killed keeps its finished publication points",
          "[medium][hostile][programs]") {
  Reachable site;
  MockRelay relay(site.repo.rpki.files());
  const sim::Blob crl = site.repo.rpki.files().at(site.repo.sibling.crl_uri());
  relay.withhold(crl, endless_response(""));
  const auto path_of = [&](const TestCa& ca) {
    return site.out / ca.manifest_uri().str().substr(ca.directory().module().str().size());
  };
  sim::Process call({{sim::sibling_program("erikmesh-rsync"), "-rt",
                      "rsync://" + site.host + "/repo/", site.out.path()},
                     {},
                     {},
                     {{"ERIKMESH_RELAYS", relay.url()},
                      {"ERIKMESH_CONFIG", site.only_relay.at("ERIKMESH_CONFIG")}}});
  REQUIRE(eventually(
      [&] { return exists(path_of(site.repo.ca)) && exists(path_of(site.repo.grandchild)); }));
  call.signal(SIGKILL);
  REQUIRE(call.wait(1min));
  CHECK_FALSE(exists(path_of(site.repo.sibling)));

  relay.offer(site.repo.rpki.files());
  relay.take_hashes();
  CHECK(site.call({relay.url()}).status == 0);
  CHECK(site.is_current());
  CHECK_FALSE(relay.take_hashes().contains(site.repo.ca.manifest()->hash().base64url()));
}

TEST_CASE("After a write has failed, fetch does not take the old file for the new one",
          "[medium][hostile][programs]") {
  Repository repo;
  repo.ca.put_file("large.roa", rpki::Bytes(100'000, 1));
  repo.change(repo.ca);
  MockRelay relay(repo.rpki.files());
  const Args fetch{sim::sibling_program("erikmesh"),
                   "fetch",
                   "--relay",
                   relay.url(),
                   "--out",
                   repo.folder / "out",
                   "--state",
                   repo.folder / "state"};
  REQUIRE(sim::run_to_end(fetch).status == 0);
  repo.ca.put_file("large.roa", rpki::Bytes(100'000, 2));
  repo.change(repo.ca);
  relay.offer(repo.rpki.files());
  CHECK(sim::run_to_end(Args{"prlimit", "--fsize=50000"} + fetch).status != 0);
  CHECK(sim::run_to_end(fetch).status == 0);
  CHECK(tree_at(repo.folder / "out") == repo.files());
}

}  // namespace test
