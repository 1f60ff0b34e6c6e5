// Lets all the calls of one validator run share one sync.
//
// A validator calls rsync once for each module, many at a time. The first call syncs while the
// others wait; later ones use its result, a failure included. A new run is recognised by its asking
// again for something that was asked before, or by a pause.
#pragma once

#include "node/client/sync.h"

namespace node {

struct SharedSync {
  std::set<rpki::Fqdn> supplied;
  store::Support support;
  /// What went wrong with the relays, if anything.
  std::string trouble;
  /// Keeps the next sync out while this call copies.
  std::optional<store::FileLock> reading;
};

SharedSync join_or_sync(const PullConfig& config, const std::string& source);

}  // namespace node
