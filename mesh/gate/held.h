// Finding the held manifest that a CA's next one must follow.
#pragma once

#include "mesh/gate/ca_tree.h"

namespace mesh {

/// Names a CA by the keys from its trust anchor down to it.
rpki::Digest lineage_of(const Ca& ca);
rpki::Digest lineage_of(const rpki::Digest& parent, const rpki::KeyId& key);
/// With --trust-sources, a CA is its key identifier and its directory.
rpki::Digest lineage_of(const rpki::KeyId& aki, const rpki::RsyncUri& manifest);

std::optional<store::HeldManifest> find_held(store::Database& database, const Ca& ca,
                                             const CaTree& cas);

}  // namespace mesh
