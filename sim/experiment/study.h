// A scenario and the variations of it to run, from a file and flags.
#pragma once

#include "sim/experiment/scenario.h"

namespace sim {

struct Sweep {
  std::string key;
  std::vector<std::string> values;
};

/// A scenario, and the variations of it to run.
struct Study {
  Scenario base;
  std::uint64_t seeds = 1;
  /// Each varies one setting from the base.
  std::vector<Sweep> sweeps;

  Scenario variant(const Sweep& sweep, const std::string& value) const;
};

std::vector<node::Flag> study_flags();
/// From the file that `scenario` names, if any, and then the flags. Throws UsageError.
Study load_study(const node::Arguments& arguments);

}  // namespace sim
