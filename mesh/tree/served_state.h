// What a node served at one commit, from which a CCR can be made off the ledger's thread.
#pragma once

#include "mesh/payloads/payloads.h"
#include "rpki/erik/ccr.h"

namespace mesh {

struct ServedState {
  rpki::Time time;
  store::Heads heads;
  std::vector<store::Anchor> anchors;
  store::Displaced displaced;
  /// The keys of the valid child CAs, by manifest.
  std::map<rpki::Digest, std::set<rpki::KeyId>> subordinates;
  /// All that had been served by then is spooled, or has an entry up to this one.
  std::int64_t last_unspooled = 0;
  /// The last ChainChange by then, and the payloads after it. Null if they are not validated.
  std::uint64_t chain_change = 0;
  std::shared_ptr<const Payloads> payloads;
};

std::map<rpki::Digest, std::set<rpki::KeyId>> subordinates_in(const PublishedTree& tree);

/// Throws StoreError.
rpki::Ccr make_ccr(store::Database& database, const ServedState& served);

}  // namespace mesh
