// A scenario and the variations of it to run, from a file and flags.
#pragma once

#include "sim/experiment/scenario.h"

namespace sim {

struct Sweep {
  std::string key;
  std::vector<std::string> values;
  /// For messages.
  std::string where;
};

struct Variant {
  Scenario scenario;
  /// The keys and values by which it differs from the base: none, a sweep's, or the grid's two.
  std::vector<std::pair<std::string, std::string>> changes;
};

struct Study {
  Scenario base;
  std::uint64_t seeds = 1;
  /// Each varies one setting from the base.
  std::vector<Sweep> sweeps;
  /// None, or two that are varied together.
  std::vector<Sweep> grid;

  /// Throws UsageError if one of them is wrong, or if a setting has no effect on any.
  std::vector<Variant> variants(Mode mode) const;
};

/// Every setting, as a file that gives the same results.
std::string to_toml(Study study);

std::vector<node::Flag> study_flags();
/// From the file that `scenario` names, if any, and then the flags. Throws UsageError.
Study load_study(const node::Arguments& arguments);

}  // namespace sim
