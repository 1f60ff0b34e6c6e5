// An experiment's validators: when each syncs, what that costs, and how stale it gets in between.
#pragma once

#include "sim/experiment/fleet.h"
#include "sim/experiment/statistics.h"

namespace sim {

class Validators {
 public:
  Validators(const Scenario& scenario, Deployment& deployment, Observations& observations,
             const Random& random);

  /// The first sync of each, which is not measured.
  void warm_up();
  bool is_syncing() const;
  void begin();
  void end();
  /// Those that run the stand-in sync again, unmeasured. Then they can be judged by `agree`.
  void sync_with_twins();
  bool agree() const { return std::ranges::all_of(validators_, &Validator::agrees_with_twin); }

  std::uint64_t syncs() const { return total_of(&Group::syncs); }
  std::uint64_t failed_syncs() const { return total_of(&Group::failed); }
  std::vector<double> staleness();
  void add_results(node::Json& results) const;

 private:
  struct Group {
    ValidatorGroup settings;
    std::uint64_t syncs = 0;
    std::uint64_t failed = 0;
    /// The syncs that had a whole interval's changes to fetch, and what they cost.
    std::uint64_t full_syncs = 0;
    std::uint64_t bytes = 0;
    std::uint64_t requests = 0;
    std::uint64_t walks_left_out = 0;
    std::uint64_t whole_modules = 0;
    Tally staleness;
    /// From a change's publication until a validator has it.
    Tally delays;
    bool supported = true;
  };
  struct Validator {
    Validator(Group& of, Observations& observations, mesh::Runtime& runtime, std::string name)
        : group(of), watched(observations, runtime, std::move(name)), timer(runtime) {}

    Group& group;
    Watched watched;
    Sync sync;
    bool syncing = false;
    bool agrees_with_twin = true;
    mesh::Timer timer;
  };

  enum class Occasion : std::uint8_t { unmeasured, after_part_of_interval, after_interval };

  void sync(Validator& validator, Occasion occasion);
  void on_synced(Validator& validator, Occasion occasion, const SyncReport& report);
  std::uint64_t total_of(std::uint64_t Group::* count) const;
  bool is_mesh_well() const;
  void follow(Validator& validator, const SyncReport& report);
  void schedule(Validator& validator, mesh::Duration delay);

  const Scenario& scenario_;
  Deployment& deployment_;
  Observations& observations_;
  Random random_;
  std::deque<Group> groups_;
  std::deque<Validator> validators_;
};

}  // namespace sim
