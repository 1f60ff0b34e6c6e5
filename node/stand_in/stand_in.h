// `erikmesh-rsync`: answers a validator's calls to rsync from Erik relays.
//
// Validators confine their rsync, so a call can count on writing only below its destination, and
// on nothing being left from the call before. It needs no more: the validator's own files say what
// is held (validator_cache.h), and the relays' trees what is offered (catalogue.h). The stand-in
// picks the best version of each publication point (selection.h), and writes the files that differ
// (destination.h). It does not validate. It checks signatures (issuers.h) so that a lying relay
// cannot displace what a sound one offers, since the validator would never get to see that.
//
// A call runs on one thread, from top to bottom; relays.h hides the event loop. If it fails for any
// reason, the real rsync can be run in its place.
#pragma once

#include <span>
#include <string>

namespace node {

/// Returns the exit status.
int run_stand_in(std::span<const std::string> arguments);

}  // namespace node
