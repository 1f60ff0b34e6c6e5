// How the served CAs have changed in one commit, for the payload stage to follow.
#pragma once

#include "mesh/gate/ca_tree.h"

namespace mesh {

/// A valid CA and the point that it serves.
struct ServedCa {
  WaiterId id = 0;
  /// Zero for a trust anchor.
  WaiterId parent = 0;
  std::size_t tal = 0;
  std::string certificate_uri;
  std::shared_ptr<const rpki::Authority> authority;
  rpki::RsyncUri manifest_uri;
  rpki::Digest manifest;
  rpki::Digest crl;
  /// The last moment at which its certificate, its manifest and its CRL are all valid.
  rpki::Time expires;
};

struct ChainChange {
  /// Takes in the change that follows this one.
  void extend(ChainChange next);

  /// Counts the changes since the start.
  std::uint64_t number = 0;
  /// Whether the tree is whole after it.
  bool is_whole = false;
  /// Set if all CAs that were served before are gone: the names of the TALs from now on.
  std::optional<std::vector<std::string>> new_tals;
  /// Empty for a CA that is no longer served.
  std::map<WaiterId, std::optional<ServedCa>> cas;
};

/// What has become of the CAs that have changed since the last call.
std::map<WaiterId, std::optional<ServedCa>> take_served_changes(CaTree& cas);

}  // namespace mesh
