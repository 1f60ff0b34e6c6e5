// Debian's rpki-client and FORT, unmodified, reading only from relays.
#include "support/catch.h"
#include "support/faulty_relay.h"
#include "support/others.h"

namespace test {
namespace {

using Validator = Validation (*)(const ValidatorRun&);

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
    if (request.path() == "/api/v1/heads") std::this_thread::sleep_for(500ms);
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

TEST_CASE("rpki-client and FORT get the pilot's 782 VRPs from relays, whatever ails the first") {
  NEED_REAL_DATA();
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

TEST_CASE("rpki-client and FORT get the same VRPs from relays as from a generated origin") {
  const Validator validate = GENERATE(&run_rpki_client, &run_fort);
  const std::string host = fmt::format("localhost:{}", sim::free_port());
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
  check_through_every_fault(validate, {repo.tal}, relay, lagging, direct.vrps);
}

}  // namespace test
