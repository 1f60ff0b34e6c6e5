// The charts of a study, from its results.
#pragma once

#include "node/json.h"
#include "sim/report/chart.h"

namespace sim {

std::vector<Chart> charts_of_run(const node::Json& run);
/// These take the means over the seeds.
std::vector<Chart> charts_of_variant(const node::Json& variant);
std::vector<Chart> charts_of_sweep(const node::Json& sweep, const node::Json& variants);

}  // namespace sim
