// The charts of a study, from its results.
#pragma once

#include "node/json.h"
#include "sim/report/chart.h"

namespace sim {

std::vector<Chart> charts_of_run(const node::Json& run);
/// Each point is the mean over the seeds.
std::vector<Chart> charts_of_sweep(const node::Json& sweep, const node::Json& runs);

}  // namespace sim
