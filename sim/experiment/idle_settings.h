// Settings that the rest of a scenario leaves without effect.
#pragma once

#include "sim/experiment/scenario.h"

namespace sim {

/// By key, why each has none.
std::map<std::string, std::string> idle_settings(Scenario scenario, Mode mode);

}  // namespace sim
