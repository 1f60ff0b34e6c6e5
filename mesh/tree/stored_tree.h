// What a restart needs to know to serve the stored tree at once, before judging it again.
#pragma once

#include "mesh/host/settings.h"
#include "store/db/sqlite.h"

namespace mesh {

struct StoredTreeInfo {
  /// Of the policy that the tree was judged under.
  std::string policy;
  /// While no verdict in it changes.
  rpki::Validity validity;
  /// Whether a first pass has ended, so that it is not a fragment.
  bool complete = false;
};

std::string fingerprint(const Policy& policy);

StoredTreeInfo load_tree_info(store::Database& database);
void save_tree_info(store::Database& database, const StoredTreeInfo& info);

}  // namespace mesh
