// Canonical Cache Representations (draft-ietf-sidrops-rpki-ccr-11): what a cache held at one
// moment.
#pragma once

#include "rpki/base/payloads.h"
#include "rpki/erik/erik.h"

namespace rpki {

struct ManifestInstance {
  ManifestRef ref;
  /// The keys of its valid child CAs, sorted.
  std::vector<KeyId> subordinates;
};

/// A state that is absent is not the same as an empty one. At least one is present.
struct Ccr {
  Time produced_at;
  /// Sorted by hash.
  std::optional<std::vector<ManifestInstance>> manifests;
  /// The payloads are in the file's order, which for `encode` must be sorted.
  std::optional<std::vector<Vrp>> vrps;
  std::optional<std::vector<Aspa>> aspas;
  /// Sorted, and not empty.
  std::optional<std::vector<KeyId>> trust_anchors;
  std::optional<std::vector<RouterKey>> router_keys;
};

Bytes encode(const Ccr& ccr);
/// Verifies each state's hash, and skips states that later versions add. Throws BadInput.
Ccr decode_ccr(ByteView encoded);

}  // namespace rpki
