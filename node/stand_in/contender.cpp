#include "node/stand_in/contender.h"

namespace node {
namespace {

bool is_newer(const Contender& a, const Contender& b) {
  const auto order = [](const Contender& contender) {
    return std::tuple(contender.content.validity.from, contender.content.number,
                      contender.version->is_held, contender.version->ref.hash);
  };
  return order(a) > order(b);
}

}  // namespace

RelaySet Contender::relays() const {
  RelaySet all;
  for (const mesh::Supplier& supplier : version->suppliers) all.insert(supplier.source);
  return all;
}

bool Referee::prefers(Contender& a, Contender& b) {
  // The usual case needs no chain: every relay has the CA's next manifest.
  const bool is_same_ca = a.aki == b.aki;
  const Contender& newer = is_newer(a, b) ? a : b;
  if (is_same_ca && newer.is_unanimous && newer.content.validity.covers(client_.now))
    return &newer == &a;

  const auto standing = [&](Contender& contender) {
    const bool needs_chain = !is_same_ca || a.place != b.place;
    return std::tuple(needs_chain ? weight_of(contender) : 0, signature_of(contender),
                      contender.content.validity.covers(client_.now));
  };
  if (standing(a) != standing(b)) return standing(a) > standing(b);
  if (is_same_ca) return &newer == &a;

  // If no relay offers both, they are before and after a change of key. Else two CAs claim the
  // path, and no signature says which is right.
  const RelaySet of_a = a.relays();
  const RelaySet of_b = b.relays();
  const bool offered_together =
      std::ranges::any_of(of_a, [&](RelayId relay) { return of_b.contains(relay); });
  if (!offered_together && anchor_of(a) != nullptr && anchor_of(a) == anchor_of(b)) {
    // The old key may have issued as late as the new one, but its parent has dropped it since.
    const rpki::Time a_listed = client_.issuers.last_listed(*ee_of(a));
    const rpki::Time b_listed = client_.issuers.last_listed(*ee_of(b));
    return a_listed == b_listed ? &newer == &a : a_listed > b_listed;
  }
  return std::tuple(of_a.size(), a.version->is_held, of_b, b.aki) >
         std::tuple(of_b.size(), b.version->is_held, of_a, a.aki);
}

const rpki::Certificate* Referee::ee_of(Contender& contender, std::string* fault) {
  if (contender.ee) return &*contender.ee;
  try {
    const auto bytes = client_.catalogue.read(contender.place, contender.version->ref.hash);
    rpki::Manifest manifest = rpki::parse_manifest(bytes.value_or(rpki::Bytes()));
    rpki::require(manifest.ee.belongs_at(contender.place),
                  "is not at its signedObject URI (RFC 9981 section 4)");
    return &contender.ee.emplace(std::move(manifest.ee));
  } catch (const rpki::BadInput& error) {
    if (fault != nullptr) *fault = error.what();
    return nullptr;
  }
}

Issuers::Signed Referee::signature_of(Contender& contender) {
  if (!contender.signature) {
    const rpki::Certificate* ee = ee_of(contender);
    contender.signature = ee == nullptr
                              ? Issuers::Signed::falsely
                              : client_.issuers.check_signature(*ee, Issuers::Search::everywhere);
  }
  return *contender.signature;
}

const TrustAnchors::Anchor* Referee::anchor_of(Contender& contender) {
  if (!contender.anchor) {
    const rpki::Certificate* ee = ee_of(contender);
    contender.anchor = ee == nullptr ? nullptr : client_.issuers.anchor_of(*ee, contender.place);
  }
  return *contender.anchor;
}

std::size_t Referee::weight_of(Contender& contender) {
  const TrustAnchors::Anchor* anchor = anchor_of(contender);
  return anchor == nullptr ? 0 : anchor->weight;
}

}  // namespace node
