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
  /// It is not a fragment of a tree that is still being filled.
  bool complete = false;
  /// How many manifests it had when it was last whole; zero if it never was.
  std::uint64_t whole_size = 0;
};

std::string fingerprint(const Policy& policy);

StoredTreeInfo load_tree_info(store::Database& database);
void save_tree_info(store::Database& database, const StoredTreeInfo& info);

}  // namespace mesh
