// The settings of both clients, and the sync behind `erikmesh fetch`: a local store is brought up
// to date from relays, with a node's own pull code and gate.
#pragma once

#include "node/client/sync_round.h"
#include "node/config/config.h"

namespace node {

struct ClientConfig : PullConfig {
  /// Zero for no limit.
  mesh::Duration max_age{};
};

/// The options that both clients have.
Options client_options(ClientConfig& config);
/// Loads the TALs. Throws UsageError.
void prepare_client(PullConfig& config);

/// The caller holds the lock on the state folder.
SyncResult sync_once(const PullConfig& config);

}  // namespace node
