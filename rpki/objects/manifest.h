// Manifests (RFC 9286).
#pragma once

#include "rpki/erik/erik.h"
#include "rpki/objects/signed_object.h"

namespace rpki {

constexpr std::string_view manifest_content_type = "1.2.840.113549.1.9.16.1.26";

struct ManifestFile {
  /// Letters, digits, '-' and '_', then a dot and three letters: safe in a path.
  std::string name;
  Digest hash;
};

/// Whether validators refuse a publication point that lacks this listed file. They do without other
/// types, and rpki-client does not even keep them.
inline bool is_essential(std::string_view name) {
  return name.ends_with(".roa") || name.ends_with(".cer") || name.ends_with(".crl") ||
         name.ends_with(".asa");
}

struct ManifestContent {
  ManifestNumber number;
  /// thisUpdate to nextUpdate.
  Validity validity;
  /// Sorted by name; no name stands twice.
  std::vector<ManifestFile> files;

  const ManifestFile* find(std::string_view name) const;
};

struct Manifest : ManifestContent {
  Digest hash;
  std::uint64_t size = 0;
  KeyId aki;
  Certificate ee;
  std::optional<Time> signing_time;

  /// How a partition of `scope` refers to it.
  ManifestRef reference(const Fqdn& scope) const;
};

/// Makes every check that needs neither the issuer nor the time, the CMS signature included.
/// Throws BadInput.
Manifest parse_manifest(ByteView encoded);

/// The payload alone, at a tenth of the cost: for a manifest that has been checked before.
ManifestContent read_manifest_content(ByteView encoded);

/// How one manifest's files differ from another's. The CRL does not count, since it is new each
/// time.
struct FileDifference {
  bool adds = false;
  bool removes = false;
};

FileDifference compare_files(const ManifestContent& before, const ManifestContent& after);

}  // namespace rpki
