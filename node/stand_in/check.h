// `erikmesh-rsync --check`: tells an operator, before a validator depends on it, which settings the
// stand-in reads, how each relay answers and how fresh it is.
#pragma once

#include "node/stand_in/settings.h"

namespace node {

/// Returns the exit status: 0 if every relay can be used, and all else that is set works.
int check_stand_in(const StandInSettings& settings);

}  // namespace node
