// Each figure's mean over the seeds, with its 95% confidence interval.
#pragma once

#include "node/json.h"

namespace sim {

struct ComparedTable {
  const char* name;
  const char* heading;
};

/// The parts of a run's results that have the same rows for every seed.
inline constexpr std::array compared_tables{
    ComparedTable{"validators", "Validators"},
    ComparedTable{"phases",
                  "Phases: the servers' load a second, and validators' staleness in seconds"},
    ComparedTable{"partitioning", "Ways to partition"},
    ComparedTable{"snapshots", "Formats for a snapshot"}};

/// "base", "churn=2" or "churn=2 nodes=10".
std::string label_of(const node::Json& run);

/// For each variant, an object like one of its runs, with `summary`, `validators` and
/// `partitioning`. Each figure in those is `{mean, margin, seeds}`. The interval is the mean plus
/// or minus the margin, by Student's t; one seed gives no margin.
node::Json means_over_seeds(const node::Json& runs);

}  // namespace sim
