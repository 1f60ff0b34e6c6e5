#include "mesh/gate/ca.h"

#include <utility>

namespace mesh {

std::vector<SourceId> OfferState::sources() const {
  std::vector<SourceId> all;
  for (const OfferBook::Entry& entry : entries)
    all.insert(all.end(), entry.sources.begin(), entry.sources.end());
  return all;
}

void OfferState::stop_waiting(WaiterId waiter, WantList& wants) {
  for (const auto& [object, miss] : std::exchange(awaited, {})) wants.drop(waiter, object);
  is_stuck = false;
}

void Ca::drop_offers(WantList& wants) {
  for (OfferState& offer : offers) offer.stop_waiting(id, wants);
  offers.clear();
}

bool Ca::has_renamed(const store::HeldManifest& last, const rpki::RsyncUri& offered) const {
  const auto names = authority ? std::span(places) : std::span(&offered, 1);
  return std::ranges::count(names, last.uri.filename(), &rpki::RsyncUri::filename) == 0;
}

}  // namespace mesh
