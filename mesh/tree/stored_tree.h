// What a restart needs to know to serve the stored tree at once, before judging it again.
#pragma once

#include "mesh/host/settings.h"
#include "store/db/sqlite.h"

namespace mesh {

struct StoredTreeInfo {
  /// Of the policy that the tree was judged under.
  std::string policy;
  /// While no verdict in it changes, but for the expiry of manifests that have nothing below them.
  rpki::Validity validity;
  /// It is not a fragment of a tree that is still being filled.
  bool complete = false;
  /// How many manifests it had when it was last whole; zero if it never was.
  std::uint64_t whole_size = 0;
  /// Of the limits that it was judged under; empty if they are not known.
  std::string limits;
};

std::string fingerprint(const Policy& policy);
/// Of those that decide what is served.
std::string fingerprint(const Limits& limits);

StoredTreeInfo load_tree_info(store::Database& database);
void save_tree_info(store::Database& database, const StoredTreeInfo& info);

/// Takes these manifests out of the stored trees without a gate, in the caller's transaction. What
/// is superseded stays fetchable until `due`.
void withdraw_stored(store::Database& database, std::span<const rpki::Digest> manifests,
                     rpki::Time due);

}  // namespace mesh
