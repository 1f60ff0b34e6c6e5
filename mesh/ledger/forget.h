// `erikmesh forget`: the operator's way out when a CA's held manifest blocks its new ones
// (RFC 9981 section 6).
#pragma once

#include "store/db/records.h"

namespace mesh {

/// A manifest's URI, a directory's, or a host.
class ForgetTarget {
 public:
  /// Throws BadInput.
  explicit ForgetTarget(std::string_view text);

  /// Marks the held manifests that it covers, in the caller's transaction, and returns them.
  std::vector<store::HeldManifest> mark(store::Database& database) const;
  bool covers(const rpki::RsyncUri& manifest) const;

 private:
  std::optional<rpki::Fqdn> host_;
  std::optional<rpki::RsyncUri> uri_;
};

/// For a store that no node has open. The manifests leave the stored trees at once; what lies
/// below them is judged when a node next starts.
std::size_t forget_offline(store::Database& database, std::string_view target);

}  // namespace mesh
