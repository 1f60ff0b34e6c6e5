// The stored trees without what has expired, made in memory by reading alone. It is what a node
// serves while it cannot write to its store, and so cannot run the gate.
#pragma once

#include "store/db/records.h"

namespace mesh {

struct UnexpiredTrees {
  store::Heads heads;
  /// The indexes and partitions that differ from the stored ones.
  std::map<rpki::Digest, rpki::Bytes> nodes;
  /// The last moment at which all of it is valid.
  rpki::Time until = rpki::Time::max();
};

/// Leaves out each expired point, and the points below it. Throws StoreError.
UnexpiredTrees without_expired_points(store::Database& database, rpki::Time now);

}  // namespace mesh
