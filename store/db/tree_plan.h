// Which object goes at which path, when served trees are laid out as `host/module/path`.
//
// An Erik tree can hold two CAs that claim one path; a file system cannot. No signature says which
// is the real one, so the lower key wins.
#pragma once

#include <set>

#include "store/db/served_tree.h"

namespace store {

struct TreePlan {
  /// Manifests after all other files, so that a reader never meets one whose files are yet to come.
  std::vector<PlacedObject> files;
  /// Paths that were claimed twice.
  std::vector<std::string> clashes;
};

struct Claim {
  PlacedObject file;
  rpki::KeyId owner;
};

TreePlan settle_claims(std::vector<Claim> claims);

/// Those with a served tree or a trust anchor's certificate.
std::set<rpki::Fqdn> hosts_in(Database& database);

/// The served objects and trust anchor certificates of `fqdn`.
TreePlan plan_tree(Database& database, const rpki::Fqdn& fqdn);

}  // namespace store
