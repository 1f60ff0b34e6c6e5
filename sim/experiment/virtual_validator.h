// A validator's fetching on the virtual network: by the shipped RRDP client or the real rsync
// program. A router counts as one too. stand_in_validator.h and light_validator.h have the other
// kinds.
#pragma once

#include "sim/experiment/deployment.h"

namespace sim {

class VirtualValidator {
 public:
  using Done = std::function<void(const SyncReport&)>;

  virtual ~VirtualValidator() = default;
  /// One at a time.
  virtual void sync(Done done) = 0;
};

/// `host` has yet to start, and has the notifications' URLs in its settings.
std::unique_ptr<VirtualValidator> make_rrdp_validator(World& world, VirtualNode& host);
/// Copies `tree` to `copy`, taking no virtual time.
std::unique_ptr<VirtualValidator> make_rsync_validator(store::Path tree, store::Path copy);

/// A router that asks `cache`, which validates payloads, taking no virtual time.
std::unique_ptr<VirtualValidator> make_router(const VirtualNode& cache);

}  // namespace sim
