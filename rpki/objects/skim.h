// Reads a few fields of an object without checking it, at a small share of the cost of parsing it.
// For sorting through many files; whatever is then relied on must be parsed properly.
#pragma once

#include "rpki/base/bytes.h"
#include "rpki/base/time.h"
#include "rpki/erik/erik.h"
#include "rpki/objects/manifest.h"
#include "rpki/objects/public_key.h"

namespace rpki {

/// These throw BadInput, unless they say otherwise.
KeyId skim_subject_key_id(ByteView certificate);
PublicKey skim_subject_key(ByteView certificate);
/// The host of a CA certificate's first rsync URI for its repository. Empty for anything else.
std::optional<Fqdn> skim_repository_host(ByteView certificate);
/// The reference that a partition of `scope` would have to this manifest.
ManifestRef skim_manifest_ref(ByteView manifest, const ManifestContent& content, const Fqdn& scope);
inline ManifestRef skim_manifest_ref(ByteView manifest, const Fqdn& scope) {
  return skim_manifest_ref(manifest, read_manifest_content(manifest), scope);
}

// The modification time that an object's file should have (RFC 9589), so that equal objects have
// equal times wherever they were fetched.

/// A signed object's signing-time, or without one its EE certificate's notBefore; a certificate's
/// notBefore; a CRL's thisUpdate; a CCR's producedAt. The object need not be valid.
std::optional<Time> file_time(ByteView object);

}  // namespace rpki
