// What the gate hands over for publication: valid CAs, and their publication points.
#pragma once

#include "rpki/erik/erik.h"
#include "rpki/objects/authority.h"
#include "rpki/objects/manifest.h"
#include "store/db/records.h"

namespace mesh {

/// A CA keeps its id for one unbroken stretch of validity. A parent's is lower than its children's.
using CaId = std::uint64_t;

/// Puts one CA's manifests in order. The default is before all.
struct Edition {
  rpki::Time this_update = rpki::Time::min();
  rpki::ManifestNumber number;

  auto operator<=>(const Edition&) const = default;
};

/// A publication point that has passed every check.
struct Point {
  Edition edition() const { return {ref.this_update.value_or(rpki::Time()), ref.number}; }

  rpki::RsyncUri uri;
  rpki::ManifestRef ref;
  rpki::Digest crl;
  /// The last moment at which the manifest, its EE certificate and its CRL are all valid.
  rpki::Time expires;
  /// The listed files that it may have to do without.
  std::vector<rpki::ManifestFile> inessential;
  /// It is the held manifest, and so has been published before.
  bool is_restored = false;
  /// A TAL counts as a CA whose manifest is its trust anchor's certificate.
  bool is_anchor = false;
};

struct ValidCa {
  CaId id = 0;
  /// Zero for a TAL, and with --trust-sources.
  CaId parent_id = 0;
  /// Its TAL's place in the list.
  std::size_t tal = 0;
  unsigned depth = 0;
  rpki::KeyId key_id;
  /// Names it by the keys from its trust anchor down, or with --trust-sources by key and directory.
  rpki::Digest lineage;
  /// A TAL has no certificate, and nor has any CA with --trust-sources.
  std::string certificate_uri;
  rpki::Digest certificate;
  std::shared_ptr<const rpki::Authority> authority;
  /// The parent's manifest that brought its certificate, or that has taken it away.
  Edition listed_by;
  /// Where the store has its held manifest, if the certificate names another place now.
  std::optional<rpki::RsyncUri> former_place;
};

inline store::HeldManifest held_record(const ValidCa& ca, const Point& point) {
  return {ca.key_id,      ca.lineage,       point.uri,
          point.ref.hash, point.ref.number, point.edition().this_update,
          point.expires};
}

}  // namespace mesh
