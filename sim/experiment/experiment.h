// One run of a scenario: the mesh forms; churn and faults go on for the duration, which is what is
// measured; then the faults end and the mesh must come to agree. Checkers watch throughout.
#pragma once

#include "node/json.h"
#include "sim/experiment/deployment.h"

namespace sim {

/// Hears the phase, and how much of the run is done, from 0 to 1.
using RunProgress = std::function<void(std::string_view, double)>;

/// The results; their "violations" are empty if every check held.
node::Json run_virtual(Scenario scenario, const VirtualOptions& options = {},
                       const RunProgress& progress = {});
node::Json run_cluster(Scenario scenario, const RunProgress& progress = {});

}  // namespace sim
