// Writes what a store serves as a `host/module/path` tree.
#pragma once

#include <set>

#include "store/db/served_tree.h"
#include "store/files/tree_writer.h"

namespace node {

/// Where, in a state folder, the record of what was written to `out` is kept.
store::Path record_for(const store::Path& state, const store::Path& out);

/// The FQDNs that have files in the writer's tree.
std::set<rpki::Fqdn> written_fqdns(const store::TreeWriter& writer);

/// Makes the tree's parts for these FQDNs equal to the store's, which may be nothing.
void write_fqdns(store::Database& database, const std::set<rpki::Fqdn>& fqdns,
                 store::TreeWriter& writer);

}  // namespace node
