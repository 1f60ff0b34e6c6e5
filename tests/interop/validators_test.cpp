// Debian's rpki-client and FORT, unmodified, reading only from relays.
#include "rig/faulty_relay.h"
#include "rig/mock_relay.h"
#include "rig/others.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {
namespace {

/// `lagging` serves an earlier state of what `relay` does.
void check_through_every_fault(Validator validate, ValidatorRun run, const Daemon& relay,
                               const Daemon& lagging, const std::set<std::string>& expected) {
  using Fault = FaultyRelay::Fault;
  const FaultyRelay down(relay.url(), Fault::down);
  const FaultyRelay dying(relay.url(), Fault::dies);
  const FaultyRelay corrupting(relay.url(), Fault::corrupts);
  // The sound relay answers a little later, so that the first is the one that is asked.
  WebServer distant;
  distant.otherwise([&](const http::Request& request) {
    if (request.path().starts_with("/api/v1/freshness")) std::this_thread::sleep_for(500ms);
    return pass_on(relay.url(), request);
  });
  for (const auto& [fault, first] :
       std::map<std::string, std::string>{{"down", down.url()},
                                          {"dying", dying.url()},
                                          {"corrupting", corrupting.url()},
                                          {"stale", lagging.url()}}) {
    run.relays = first + "," + distant.url();
    const Validation validation = validate(run);
    CAPTURE(fault, validation.log);
    CHECK(validation.vrps == expected);
  }
  CHECK(dying.spoiled() > 0);
  CHECK(corrupting.spoiled() > 0);
}

}  // namespace

TEST_CASE("rpki-client and FORT get the pilot's 782 VRPs from relays, whatever ails the first",
          "[slow][programs][data][rpki-client][fort][datefudge]") {
  const Validator validate = GENERATE(&run_rpki_client, &run_fort);
  const Daemon relay(pilot_import());
  relay.heads_when_ready();
  // No earlier state of the pilot is at hand, so this relay has yet to see most of its CAs.
  const Daemon lagging(pilot_import() + Args{"--max-ca-depth", "1"});
  REQUIRE(lagging.heads_when_ready() != relay.heads());

  const ValidatorRun run{real_data("ripe-pilot/ripe-pilot.tal"), relay.url(), pilot_time};
  const Validation validation = validate(run);
  INFO(validation.log);
  REQUIRE(validation.vrps.size() == 782);
  check_through_every_fault(validate, run, relay, lagging, validation.vrps);
}

TEST_CASE("rpki-client and FORT get the same VRPs from relays as from a generated origin",
          "[slow][programs][rpki-client][fort][datefudge]") {
  const Validator validate = GENERATE(&run_rpki_client, &run_fort);
  const std::string host = free_host();
  Repository repo({.host = host});
  const Daemon lagging({"--tal", repo.tal, "--import", repo.tree, "--poll-interval", "1h"});
  lagging.heads_when_ready();
  repo.sibling.revoke_roa();
  for (int i = 0; i < 10; ++i) repo.sibling.add_roa();
  repo.change(repo.sibling);
  repo.rpki.roll_key(repo.grandchild);
  repo.publish();

  const RsyncDaemon origin(repo.tree, host);
  const Validation direct = validate({.tal = repo.tal});
  INFO(direct.log);
  REQUIRE(direct.vrps.size() == 13);
  const Daemon relay(repo.import());
  relay.heads_when_ready();
  CHECK(validate({repo.tal, relay.url()}).vrps == direct.vrps);
  // As 0.1.0's manual had it. Neither validator may write that folder.
  const std::string tal = write_text(repo.folder / "test.tal", repo.rpki.tal_text());
  std::filesystem::permissions(repo.folder.path(), std::filesystem::perms(0755));
  const std::string settings = fmt::format("tal = '{}'\nstate = '/proc/erikmesh-rsync'", tal);
  CHECK(validate({.tal = tal, .relays = relay.url(), .settings = settings}).vrps == direct.vrps);
  check_through_every_fault(validate, {repo.tal}, relay, lagging, direct.vrps);
}

TEST_CASE("The next run of rpki-client or FORT gets a new ROA, and fetches only that",
          "[medium][programs][rpki-client][fort]") {
  const Validator validate = GENERATE(&run_rpki_client, &run_fort);
  Repository repo;
  TestCa& far = repo.rpki.add_ca(repo.ca, {.host = "rpki.example.org"});
  repo.rpki.issue_all();
  repo.publish();
  MockRelay relay(repo.rpki.files());
  const sim::TemporaryFolder cache;
  // Otherwise each call would also fetch an index, to see how old this relay's data is.
  const ValidatorRun run{.tal = repo.tal,
                         .relays = relay.url(),
                         .settings = "max-age = '0s'",
                         .kept_cache = cache.path()};
  REQUIRE(validate(run).vrps.size() == 3);

  const std::size_t changes = repo.change(far).size();
  relay.offer(repo.rpki.files());
  relay.take_hashes();
  await_next_second();
  const Validation next = validate(run);
  INFO(next.log);
  CHECK(next.vrps.size() == 4);
  std::multiset<std::string> asked = relay.take_hashes();
  // rpki-client keeps trust anchors in a place that it does not tell its rsync of.
  asked.erase(repo.files().at("rpki.example.net/ta/test.cer"));
  CHECK(asked.size() == changes + 2);
}

TEST_CASE("With the manual's settings, a validator's log says that no relay answers",
          "[medium][programs][rpki-client][fort]") {
  const Validator validate = GENERATE(&run_rpki_client, &run_fort);
  const Repository repo;
  const std::string down = fmt::format("http://127.0.0.1:{}", sim::free_port());
  CHECK_THAT(validate({.tal = repo.tal, .relays = down}).log,
             mentions("erikmesh-rsync: ") && mentions(down));
}

TEST_CASE("A FORT that has used RRDP gets new ROAs from the mesh, with the manual's settings",
          "[medium][programs][fort]") {
  const sim::TemporaryFolder cache;
  const sim::TemporaryFolder folder;
  const TlsFiles tls(folder.path());
  std::optional<sim::RrdpPublisher> publisher;
  WebServer server(&tls);
  Repository repo({.host = "localhost",
                   .notifications = {{"localhost", server.url() + "/notification.xml"}},
                   .https_uri = server.url() + "/ta.cer"});
  publisher.emplace(server.url());
  publisher->publish(sim::as_changes(repo.rpki.files()));
  publisher->add_file("/ta.cer", repo.rpki.files().at(repo.rpki.anchor().certificate_uri()));
  server.otherwise([&](const http::Request& request) { return publisher->answer(request); });
  REQUIRE(run_fort({.tal = repo.tal, .ca_file = tls.certificate, .kept_cache = cache.path()})
              .vrps.size() == 3);

  repo.change(repo.ca);
  const MockRelay relay(repo.rpki.files());
  await_next_second();
  CHECK(
      run_fort({.tal = repo.tal, .relays = relay.url(), .kept_cache = cache.path()}).vrps.size() ==
      4);
}

}  // namespace test
