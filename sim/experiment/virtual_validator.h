// A validator's fetching on the virtual network: the shipped Erik client, the shipped RRDP client,
// or the real rsync program. What it does with the objects afterwards is not simulated.
#pragma once

#include "node/client/sync_round.h"
#include "sim/experiment/deployment.h"

namespace sim {

class VirtualValidator {
 public:
  using Done = std::function<void(const SyncReport&)>;

  virtual ~VirtualValidator() = default;
  /// One at a time.
  virtual void sync(Done done) = 0;
};

/// `sources` are relays' URLs, or for RRDP the notifications'. `host` has yet to start.
std::unique_ptr<VirtualValidator> make_http_validator(World& world, VirtualNode& host,
                                                      SyncProtocol protocol,
                                                      std::vector<std::string> sources);

/// Copies `tree` to `copy`, taking no virtual time.
std::unique_ptr<VirtualValidator> make_rsync_validator(store::Path tree, store::Path copy);

}  // namespace sim
