// What a node served at one commit, from which a CCR can be made off the ledger's thread.
#pragma once

#include "mesh/gate/ca_tree.h"
#include "rpki/erik/ccr.h"

namespace mesh {

struct ServedState {
  rpki::Time time;
  store::Heads heads;
  std::vector<store::Anchor> anchors;
  /// The keys of the valid child CAs, by manifest.
  std::map<rpki::Digest, std::set<rpki::KeyId>> subordinates;
  /// All that had been served by then is spooled, or has an entry up to this one.
  std::int64_t last_unspooled = 0;
};

std::map<rpki::Digest, std::set<rpki::KeyId>> subordinates_in(const CaTree& cas);

/// The manifest state and the trust anchor state. Throws StoreError.
rpki::Ccr make_ccr(store::Database& database, const ServedState& served);

}  // namespace mesh
