// Which object goes at which path, when served trees are laid out as `host/module/path`.
//
// An Erik tree can hold two CAs that claim one path; a file system cannot. The node has ruled which
// manifests are displaced, and those are left out. In a record that has no such ruling, the CA
// nearer the trust anchor wins.
#pragma once

#include <set>

#include "store/db/served_tree.h"

namespace store {

struct TreePlan {
  /// Manifests after all other files, so that a reader never meets one whose files are yet to come.
  std::vector<PlacedObject> files;
  /// The manifests and files that are left out.
  std::vector<std::string> clashes;
};

struct Claim {
  PlacedObject file;
  /// Zero for a trust anchor's certificate.
  std::size_t depth = 0;
};

TreePlan settle_claims(std::vector<Claim> claims);

/// Those with a served tree or a trust anchor's certificate.
std::set<rpki::Fqdn> hosts_in(Database& database);

/// The served objects and trust anchor certificates of `fqdn`.
TreePlan plan_tree(Database& database, const rpki::Fqdn& fqdn);

}  // namespace store
