// `erikmesh-rsync`: answers a validator's calls to rsync from Erik relays.
//
// Validators confine their rsync, so a call can count on writing only below its destination, and on
// nothing being left from the call before. call.h says when it turns to the real rsync, and
// node/client/sync.h how it reads the relays.
#pragma once

#include <span>
#include <string>

namespace node {

/// Returns the exit status.
int run_stand_in(std::span<const std::string> arguments);

}  // namespace node
