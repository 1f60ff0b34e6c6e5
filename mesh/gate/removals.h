// Which publication points must wait because they take something away, and for how long.
#pragma once

#include "mesh/gate/ca_tree.h"
#include "mesh/gate/parts.h"

namespace mesh {

/// The hashes of the certificates that a manifest lists.
std::set<rpki::Digest> certificates_on(const rpki::ManifestContent& manifest);

/// Whether `next` drops or replaces a file of the CA's latest point, or revokes one of its
/// children. One that skips a number counts too: it may drop what a follower has from the one in
/// between.
bool removes_something(const Ca& ca, const StagedPoint& next, store::ObjectWriter& objects);

/// The newest manifest that another CA with the same key serves at the same place, or null.
const store::HeldManifest* served_by_twin(const Ca& ca, const CaTree& cas);

/// How many of the CA's staged points are at or before the newest that need not wait.
std::size_t count_ready(const Ca& ca, const Backlog& backlog, const GateParts& parts);

/// A point that has to stay staged may hold what another has lost. So this adds the updates that
/// offer such a point, or an older one that it has passed over. Returns whether any is new.
bool add_unserved_offers(Backlog& backlog, const std::map<WaiterId, Ca*>& staging,
                         const CaTree& cas, const GateParts& parts);

}  // namespace mesh
