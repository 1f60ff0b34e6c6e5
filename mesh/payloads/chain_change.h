// How the served CAs have changed in one commit, for the payload stage to follow.
#pragma once

#include "mesh/publish/published_tree.h"

namespace mesh {

/// A valid CA and the point that it serves.
struct ServedCa {
  CaId id = 0;
  /// No served CA's, for a trust anchor.
  CaId parent = 0;
  std::size_t tal = 0;
  std::string certificate_uri;
  std::shared_ptr<const rpki::Authority> authority;
  rpki::RsyncUri manifest_uri;
  rpki::Digest manifest;
  rpki::Digest crl;
  /// The last moment at which its certificate, its manifest and its CRL are all valid.
  rpki::Time expires;
};

inline std::optional<ServedCa> served_ca(const ValidCa& ca, const Point* point) {
  if (point == nullptr) return std::nullopt;
  const rpki::Time expires = std::min(point->expires, ca.authority->validity.until);
  return ServedCa{ca.id,        ca.parent_id, ca.tal,          ca.certificate_uri,
                  ca.authority, point->uri,   point->ref.hash, point->crl,
                  expires};
}

struct ChainChange {
  /// Takes in the change that follows this one.
  void extend(ChainChange next) {
    if (!next.new_tals) {
      next.new_tals = std::move(new_tals);
      next.cas.merge(cas);
    }
    *this = std::move(next);
  }

  /// Counts the changes since the start.
  std::uint64_t number = 0;
  /// Whether the tree is whole after it.
  bool is_whole = false;
  /// Set if all CAs that were served before are gone: the TALs from now on.
  std::optional<std::vector<rpki::Tal>> new_tals;
  /// Empty for a CA that is no longer served.
  std::map<CaId, std::optional<ServedCa>> cas;
};

}  // namespace mesh
