#include "node/client/support.h"

namespace node {
namespace {

std::size_t offers_of_held(const mesh::OfferBook& offers, const mesh::Ca& ca) {
  return offers.updates_of(ca.held->uri, ca.key_id, ca.held->hash).size();
}

}  // namespace

store::Support count_support(mesh::Ledger& ledger) {
  mesh::Session& session = ledger.session();
  store::Support counts;
  for (const store::Anchor& anchor : session.publisher.anchors()) counts[anchor.key_id] = 0;
  std::size_t most = 0;
  for (const auto& [id, ca] : session.gate.cas().all()) {
    if (!ca.serving) continue;
    const bool is_certified = session.gate.trust().key_of(ca) != nullptr;
    counts[ca.key_id] = offers_of_held(ledger.inputs().offers, ca) + (is_certified ? 1 : 0);
    most = std::max(most, counts[ca.key_id]);
  }
  std::erase_if(counts, [&](const auto& entry) { return entry.second == most; });
  return counts;
}

void drop_unoffered(mesh::Ledger& ledger, const std::set<rpki::Fqdn>& fqdns) {
  mesh::Gate& gate = ledger.session().gate;
  const mesh::OfferBook& offers = ledger.inputs().offers;
  for (const auto& entry : gate.cas().all()) {
    mesh::Ca& ca = *gate.cas().find(entry.first);
    if (!ca.held || !fqdns.contains(ca.held->uri.host()) || offers_of_held(offers, ca) > 0)
      continue;
    const bool has_offers = std::ranges::any_of(ca.places, [&](const rpki::RsyncUri& place) {
      return !offers.at(place, ca.key_id).empty();
    });
    if (has_offers && gate.trust().key_of(ca) != nullptr) continue;
    gate.points().drop_held(ca);
    gate.cas().enqueue(ca);
  }
}

}  // namespace node
