#include "mesh/gate/held.h"

namespace mesh {

rpki::Digest lineage_of(const Ca& ca) {
  return ca.parent != nullptr ? lineage_of(ca.parent->lineage, ca.key_id)
                              : rpki::sha256(ca.key_id.bytes);
}

rpki::Digest lineage_of(const rpki::Digest& parent, const rpki::KeyId& key) {
  rpki::Bytes keys = rpki::to_bytes(parent.bytes);
  rpki::append(keys, key.bytes);
  return rpki::sha256(keys);
}

rpki::Digest lineage_of(const rpki::KeyId& aki, const rpki::RsyncUri& manifest) {
  return rpki::sha256(rpki::as_bytes(manifest.directory().str() + aki.hex()));
}

std::optional<store::HeldManifest> find_held(store::Database& database, const Ca& ca,
                                             const CaTree& cas) {
  enum class Fit : std::uint8_t { none, same_place_elsewhere_in_chain, renamed, exact };
  const auto fit_of = [&](const store::HeldManifest& held) {
    const bool same_place = std::ranges::find(ca.places, held.uri) != ca.places.end();
    if (held.lineage != ca.lineage) {
      // A key rollover above it gives a CA a new lineage, and must not let old manifests back in.
      const bool was_validated = held.lineage != lineage_of(held.aki, held.uri);
      return same_place && was_validated ? Fit::same_place_elsewhere_in_chain : Fit::none;
    }
    if (same_place) return Fit::exact;
    // A second certificate for the key, with a place of its own, is not a change of filename.
    const bool taken = std::ranges::any_of(
        cas.claimants(held.uri, ca.key_id, most_compared_twins), [&](const Ca* other) {
          return other->lineage == ca.lineage && !other->is_on_its_way_out();
        });
    return taken ? Fit::none : Fit::renamed;
  };

  const std::vector<store::HeldManifest> all =
      store::load_held(database, ca.key_id, ca.lineage, most_compared_twins);
  const auto best = std::ranges::max_element(all, {}, [&](const store::HeldManifest& held) {
    return std::pair(fit_of(held), held.this_update);
  });
  if (best == all.end() || fit_of(*best) == Fit::none) return std::nullopt;
  store::HeldManifest held = *best;
  if (held.lineage != ca.lineage) {
    held.lineage = ca.lineage;
    store::save_held(database, held);
  }
  return held;
}

}  // namespace mesh
