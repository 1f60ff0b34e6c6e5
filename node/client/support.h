// What a client makes of how many relays offer each manifest. A node needs none of this, since the
// chain tells it which CAs are real and which have gone. It runs on the ledger's thread.
#pragma once

#include "mesh/ledger/ledger.h"
#include "store/db/tree_plan.h"

namespace node {

/// For each served CA: how many relays offer its manifest, and one more if its key is certified.
store::Support count_support(mesh::Ledger& ledger);

/// For a client without TALs, once it has the relays' trees for these FQDNs. With no chain to say
/// that a CA has gone or that a manifest is forged, it lets go of what no relay offers any more,
/// unless the signature is known to be good and the relays are merely behind.
void drop_unoffered(mesh::Ledger& ledger, const std::set<rpki::Fqdn>& fqdns);

}  // namespace node
