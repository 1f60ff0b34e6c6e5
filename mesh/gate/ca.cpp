#include "mesh/gate/ca.h"

#include <utility>

namespace mesh {

std::vector<Update> OfferState::updates() const {
  std::vector<Update> all;
  for (const OfferBook::Entry& entry : entries)
    std::ranges::copy(entry.updates, std::back_inserter(all));
  return all;
}

std::vector<SourceId> OfferState::sources() const {
  std::vector<SourceId> all;
  std::ranges::transform(updates(), std::back_inserter(all), &Update::source);
  return all;
}

bool OfferState::has_untried_source() const {
  return std::ranges::any_of(sources(),
                             [&](SourceId source) { return !failed_sources.contains(source); });
}

void OfferState::stop_waiting(WaiterId waiter, WantList& wants) {
  for (const auto& [object, miss] : std::exchange(awaited, {})) wants.drop(waiter, object);
  is_stuck = is_pending = false;
  failed_sources.clear();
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
