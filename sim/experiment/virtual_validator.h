// A validator's fetching on the virtual network: by the shipped RRDP client or the real rsync
// program. A router counts as one too. stand_in_validator.h and light_validator.h have the other
// kinds.
#pragma once

#include "sim/experiment/deployment.h"

namespace sim {

/// `host` has yet to start, and has the notifications' URLs in its settings.
Sync make_rrdp_validator(VirtualNode& host);
/// Copies `tree` to `copy`, taking no virtual time.
Sync make_rsync_validator(const store::Path& tree, const store::Path& copy);

/// A router that asks `cache`, which validates payloads, taking no virtual time.
Sync make_router(const VirtualNode& cache);

}  // namespace sim
