// Light validators, outages of repositories, and the phases of a run.
#include "rig/programs.h"
#include "sim/experiment/experiment.h"
#include "support/catch.h"

namespace test {
namespace {

using sim::SyncProtocol;

/// Three sites, each with a relay that polls the repositories.
sim::Scenario small_ecosystem() {
  sim::Scenario scenario{.duration = 8min, .nodes = 3, .origin_readers = 3, .rrdp_share = 1};
  scenario.poll_interval = 10s;
  scenario.sites = {"a", "b", "c"};
  scenario.shape = {.cas = 60, .objects = 240, .fqdns = 8, .is_lopsided = true};
  scenario.churn = 1;
  return scenario;
}

Json phase_named(const Json& results, const std::string& name) {
  for (const Json& phase : results["phases"]) {
    if (phase["phase"] == name) return phase;
  }
  throw std::runtime_error("there is no phase named " + name);
}

}  // namespace

TEST_CASE("A light validator's bytes and requests are within 5% of the real client's", "[slow]") {
  sim::Scenario scenario = small_ecosystem();
  scenario.delta_interval = GENERATE(0s, 25s);
  if (GENERATE(false, true))
    scenario.faults = {{.kind = sim::FaultKind::power_cut, .at = 3min, .site = "c"}};
  for (const SyncProtocol protocol : {SyncProtocol::erik, SyncProtocol::rrdp}) {
    for (const bool is_light : {false, true})
      scenario.validators.push_back({.interval = 113s, .protocol = protocol, .is_light = is_light});
  }
  const Json results = sim::run_virtual(scenario);
  INFO(results["validators"].dump(1));
  CHECK(results["violations"].empty());
  CHECK(!results.contains("warnings"));
  for (const std::size_t real : {0U, 2U}) {
    for (const char* figure : {"syncs", "bytes_per_sync", "requests_per_sync"}) {
      INFO(figure);
      const double wanted = results["validators"][real][figure];
      REQUIRE(wanted > 0);
      CHECK(std::abs(results["validators"][real + 1][figure].get<double>() / wanted - 1) <= 0.05);
    }
    // A light one counts as fresh only when its sync ends, which a silent relay puts off.
    const double later = results["validators"][real + 1]["staleness_mean"].get<double>() -
                         results["validators"][real]["staleness_mean"].get<double>();
    CHECK(later > -1);
    CHECK(later < (scenario.faults.empty() ? 1 : 4));
  }
}

TEST_CASE("The mesh takes the load off repositories, and carries a site that cannot reach one",
          "[medium]") {
  sim::Scenario scenario = small_ecosystem();
  scenario.faults = {
      {.kind = sim::FaultKind::outage,
       .at = 1min,
       .length = 2min,
       .site = "b",
       .repositories = {0}},
      {.kind = sim::FaultKind::outage, .at = 5min, .length = 2min, .repositories = {0}}};
  const auto run_with = [&](SyncProtocol protocol) {
    scenario.validators = {{.count = 100, .interval = 30s, .protocol = protocol, .is_light = true}};
    const Json results = sim::run_virtual(scenario, {.threads = 2});
    CHECK(results["violations"].empty());
    return results;
  };
  const Json without = run_with(SyncProtocol::rrdp);
  const Json with = run_with(SyncProtocol::erik);
  const auto figure = [](const Json& results, const char* phase, const char* name) {
    return phase_named(results, phase)[name].get<double>();
  };

  CHECK(figure(without, "steady", "repository_requests") >
        10 * figure(with, "steady", "repository_requests"));
  CHECK(figure(with, "steady", "relay_bytes") > 10 * figure(without, "steady", "relay_bytes"));
  CHECK(figure(without, "outage at b", "failed_syncs") > 0);
  CHECK(figure(without, "outage at b", "staleness_max") > 120);
  CHECK(figure(with, "outage at b", "staleness_max") < 60);
  // No relay can bring what nobody can fetch.
  CHECK(figure(with, "outage", "staleness_max") > 100);
  CHECK(with["summary"]["failed_syncs"] == 0);
}

TEST_CASE("A light validator that gets no patch says that its cost is left out", "[medium]") {
  sim::Scenario scenario{.duration = 12min, .nodes = 1, .grace = 10s, .shape = {.cas = 5}};
  scenario.churn = 0.2;
  scenario.validators = {{.interval = 5min, .is_light = true}};
  CHECK_THAT(sim::run_virtual(scenario)["warnings"].dump(), mentions("got no patch"));
}

}  // namespace test
