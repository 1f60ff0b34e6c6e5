// Validators that run the shipped stand-in, beside twins that fetch alone.
#include "sim/experiment/experiment.h"
#include "support/catch.h"

namespace test {
namespace {

/// It lasts longer than a validator may differ from its twin. Only the first two nodes fetch.
sim::Scenario long_scenario(std::uint64_t seed) {
  sim::Scenario scenario{.seed = seed,
                         .duration = 16min,
                         .nodes = 3,
                         .origin_readers = 2,
                         .rrdp_share = 1,
                         .poll_interval = 30s,
                         .shape = {.cas = 9, .objects = 36, .fqdns = 3},
                         .churn = 0.1};
  scenario.validators = {{.count = 3, .interval = 1min, .relays = 1}, {.interval = 1min}};
  return scenario;
}

/// The fetchers lose a repository that the validators beside the third node can reach.
sim::Fault lost_repository(std::uint64_t number) {
  return {.kind = sim::FaultKind::outage, .at = 10s, .nodes = {0, 1}, .repositories = {number}};
}

void check_lasting_faults(std::uint64_t first_seed, std::uint64_t count) {
  using sim::FaultKind;
  for (std::uint64_t seed = first_seed; seed < first_seed + count; ++seed) {
    const std::vector<sim::Fault> faults{
        lost_repository(seed % 3),
        {.kind = FaultKind::power_cut, .at = 10s, .nodes = {0, 1}},
        {.kind = FaultKind::network_split, .at = 10s, .nodes = {2}},
        {.kind = FaultKind::no_tal, .at = 10s, .nodes = {seed % 3}},
        {.kind = FaultKind::clock_behind, .at = 10s, .nodes = {seed % 3}, .skew = 10min},
        {.kind = FaultKind::clock_ahead, .at = 10s, .nodes = {seed % 3}, .skew = 20min},
        {.kind = FaultKind::old_backup, .at = 10s, .length = 4min, .nodes = {seed % 3}},
        {.kind = FaultKind::withhold, .at = 10s, .nodes = {seed % 3}},
        {.kind = FaultKind::corrupt, .at = 10s, .nodes = {seed % 3}},
        {.kind = FaultKind::forge, .at = 10s, .nodes = {seed % 3}}};
    sim::Scenario scenario = long_scenario(seed);
    scenario.faults = {faults[seed % faults.size()]};
    scenario.random_faults = seed / faults.size() % 3;
    CAPTURE(seed);
    CHECK(sim::run_virtual(scenario)["violations"].dump() == "[]");
  }
}

}  // namespace

TEST_CASE("Through each kind of lasting fault, no validator falls behind its twin", "[slow]") {
  check_lasting_faults(1, 10);
}

TEST_CASE("No validator falls behind its twin in three hundred long scenarios", "[soak]") {
  check_lasting_faults(11, 300);
}

TEST_CASE("The twins notice when relays do not say what they have read", "[slow]") {
  sim::Scenario scenario = long_scenario(1);
  scenario.validators = {{.count = 6, .interval = 1min}};
  scenario.faults = {lost_repository(0)};
  scenario.churn = 0.5;
  const node::Json vouching = sim::run_virtual(scenario);
  CHECK(vouching["violations"].dump() == "[]");
  CHECK(vouching["validators"][0]["modules_by_real_rsync"] > 0);
  const node::Json quiet =
      sim::run_virtual(scenario, {.tamper = [](std::size_t, sim::VirtualNode& node) {
                         node.misbehaviour = sim::Misbehaviour::keeps_quiet;
                       }});
  CHECK_THAT(quiet["violations"].dump(), mentions("unlike its twin"));
}

}  // namespace test
