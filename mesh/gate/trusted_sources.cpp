#include "mesh/gate/trusted_sources.h"

#include "mesh/gate/held.h"

namespace mesh {

TrustedSources::TrustedSources(const GateParts& parts, CaTree& chain) : parts_(parts), cas_(chain) {
  for (store::HeldManifest& held : store::load_held_under(parts_.database, "")) {
    if (held.lineage != lineage_of(held.aki, held.uri) || !parts_.policy.carries(held.uri.host()))
      continue;
    Ca& ca = ca_for(held.aki, held.uri);
    ca.held = std::move(held);
  }
  parts_.offers.for_each([&](const rpki::RsyncUri& uri, const OfferBook::Entry& offer) {
    on_offer({uri, offer.hash, offer.claim});
  });
}

void TrustedSources::assign_next() {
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

const rpki::PublicKey* TrustedSources::key_of(const Ca& ca) const {
  const auto entry = keys_.find(ca.key_id);
  return entry == keys_.end() ? nullptr : &entry->second;
}

void TrustedSources::learn(const rpki::PublicKey& key) {
  if (!parts_.policy.learns_keys || !keys_.emplace(key.id(), key).second) return;
  for (auto entry = by_key_.lower_bound({key.id(), {}});
       entry != by_key_.end() && entry->first.first == key.id(); ++entry) {
    rekeyed_.push_back(entry->second->id);
    cas_.enqueue(*entry->second);
  }
}

void TrustedSources::learn_from(const CheckedManifest& manifest) {
  for (const rpki::ManifestFile& file : manifest.content.files) {
    if (!parts_.policy.learns_keys || !file.name.ends_with(".cer")) continue;
    try {
      learn(rpki::parse_certificate(parts_.local.objects().must_get(file.hash)).key);
    } catch (const rpki::BadInput&) {
      continue;  // A router's certificate, or a bad one: either way there is no key to learn.
    }
  }
}

}  // namespace mesh
