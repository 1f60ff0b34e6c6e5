// Reads a few fields of an object without checking it, at a small share of the cost of parsing it.
// For sorting through many files; whatever is then relied on must be parsed properly.
#pragma once

#include "rpki/erik/erik.h"
#include "rpki/objects/public_key.h"

namespace rpki {

/// These throw BadInput.
KeyId skim_subject_key_id(ByteView certificate);
PublicKey skim_subject_key(ByteView certificate);
/// The reference that a partition of `scope` would have to this manifest.
ManifestRef skim_manifest_ref(ByteView manifest, const Fqdn& scope);

}  // namespace rpki
