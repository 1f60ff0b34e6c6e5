// Reading a served tree back from the store: index, partitions, manifests, files.
#pragma once

#include <functional>
#include <set>

#include "rpki/objects/manifest.h"
#include "store/db/objects.h"
#include "store/db/records.h"

namespace store {

/// A public object that a served tree refers to. Throws DamagedObject if it is not there.
rpki::Bytes read_served(Database& database, const rpki::Digest& hash);

/// Every manifest under an index, partition by partition.
void for_each_manifest(Database& database, const rpki::Digest& index,
                       const std::function<void(const rpki::ManifestRef&)>& visit);

struct PlacedObject {
  rpki::RsyncUri uri;
  rpki::Digest hash;
};

/// The first rsync URI among a manifest's locations.
std::optional<rpki::RsyncUri> place_of(const std::vector<std::string>& locations);

/// A publication point: the listed files, and the manifest last.
std::vector<PlacedObject> list_point(const rpki::ManifestRef& ref, rpki::ByteView manifest);
/// The same for a served point, without the listed files that it does without.
std::vector<PlacedObject> list_served_point(Database& database, const rpki::ManifestRef& ref);

// Which object goes at which path, when served trees are laid out as `host/module/path`.
//
// An Erik tree can hold two CAs that claim one path; a file system cannot. The node has ruled which
// manifests are displaced, and those are left out. In a record that has no such ruling, the CA
// nearer the trust anchor wins.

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
