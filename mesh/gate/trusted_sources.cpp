#include "mesh/gate/trusted_sources.h"

#include "mesh/gate/held.h"

namespace mesh {

TrustedSources::TrustedSources(const GateParts& parts, CaTree& cas, Points& points)
    : parts_(parts), cas_(cas), points_(points) {
  for (store::HeldManifest& held : store::load_held_under(parts_.database, "")) {
    if (held.lineage != lineage_of(held.aki, held.uri) || !parts_.policy.carries(held.uri.host()))
      continue;
    Ca& ca = ca_for(held.aki, held.uri);
    ca.held = std::move(held);
  }
  parts_.offers.for_each([&](const rpki::RsyncUri& uri, const OfferBook::Entry& offer) {
    unassigned_.push_back({uri, offer.hash, offer.claim});
  });
}

void TrustedSources::work() {
  const Offer offer = std::move(unassigned_.front());
  unassigned_.pop_front();
  if (!parts_.policy.carries(offer.uri.host())) return;
  if (offer.claim) {
    ca_for(offer.claim->aki, offer.uri);
    return;
  }
  try {
    const auto bytes = parts_.local.read(offer.hash, offer.uri, {});
    if (bytes) ca_for(rpki::parse_signed_object(*bytes).ee.aki.value_or(rpki::KeyId()), offer.uri);
  } catch (const rpki::BadInput& fault) {
    parts_.log.warning("{}: {}", offer.uri.str(), fault.what());
  }
}

Ca& TrustedSources::ca_for(const rpki::KeyId& aki, const rpki::RsyncUri& place) {
  const rpki::Digest lineage = lineage_of(aki, place);
  Ca*& ca = by_key_[{aki, lineage}];
  if (ca == nullptr) {
    ca = &cas_.add(nullptr);
    ca->key_id = aki;
    ca->lineage = lineage;
    cas_.activate(*ca);
  }
  cas_.add_place(*ca, place);
  cas_.enqueue(*ca);
  return *ca;
}

void TrustedSources::on_judged(Ca& ca) {
  if (ca.latest() != nullptr || !ca.offers.empty()) return;
  by_key_.erase({ca.key_id, ca.lineage});
  points_.remove(ca);
}

}  // namespace mesh
