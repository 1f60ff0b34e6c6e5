// One sync of a local store from relays, with a node's own pull code and gate. `erikmesh fetch` and
// `erikmesh-rsync` both stand on it.
#pragma once

#include "node/client/sync_round.h"
#include "node/config/config.h"

namespace node {

/// The options that both clients have.
Options client_options(PullConfig& config);
/// Loads the TALs. Throws UsageError.
void prepare_client(PullConfig& config);

/// The caller holds the lock on the state folder.
SyncResult sync_once(const PullConfig& config);

}  // namespace node
