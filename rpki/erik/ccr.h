// Canonical Cache Representations (draft-ietf-sidrops-rpki-ccr-11): what a cache held at one
// moment.
#pragma once

#include "rpki/base/resources.h"
#include "rpki/erik/erik.h"

namespace rpki {

struct ManifestInstance {
  ManifestRef ref;
  /// The keys of its valid child CAs, sorted.
  std::vector<KeyId> subordinates;
};

struct RoaPrefix {
  Family family = Family::ipv4;
  ResourceValue address{};
  unsigned length = 0;
  std::optional<unsigned> max_length;

  /// 192.0.2.0/24, or 192.0.2.0/24-28.
  std::string str() const;
};

struct RoaPayloadSet {
  std::uint32_t origin = 0;
  /// IPv4 first.
  std::vector<RoaPrefix> prefixes;
};

struct AspaPayloadSet {
  std::uint32_t customer = 0;
  std::vector<std::uint32_t> providers;
};

struct RouterKeySet {
  std::uint32_t origin = 0;
  /// Each key's identifier and SubjectPublicKeyInfo.
  std::vector<std::pair<KeyId, Bytes>> keys;
};

/// A state that is absent is not the same as an empty one. At least one is present.
struct Ccr {
  Time produced_at;
  /// Sorted by hash.
  std::optional<std::vector<ManifestInstance>> manifests;
  std::optional<std::vector<RoaPayloadSet>> roa_payloads;
  std::optional<std::vector<AspaPayloadSet>> aspa_payloads;
  /// Sorted, and not empty.
  std::optional<std::vector<KeyId>> trust_anchors;
  std::optional<std::vector<RouterKeySet>> router_keys;
};

Bytes encode(const Ccr& ccr);
/// Verifies each state's hash, and skips states that later versions add. Throws BadInput.
Ccr decode_ccr(ByteView encoded);

}  // namespace rpki
