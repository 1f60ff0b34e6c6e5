#include "mesh/gate/offers.h"

#include <utility>

namespace mesh {
namespace {

/// An honest source has one manifest for a key and a place. Each further one costs a fetch.
constexpr std::ptrdiff_t max_rivals_from_one_source = 4;

auto find_entry(std::vector<OfferBook::Entry>& entries, const Offer& offer) {
  return std::ranges::find_if(entries, [&](const OfferBook::Entry& entry) {
    return entry.hash == offer.hash && entry.claim == offer.claim;
  });
}

bool is_from(const OfferBook::Entry& entry, SourceId source) {
  return std::ranges::count(entry.updates, source, &Update::source) > 0;
}

}  // namespace

OfferBook::News OfferBook::add(const Update& update, const Offer& offer) {
  const SourceId source = update.source;
  std::vector<Entry>& entries = entries_[{offer.uri, offer.aki()}];
  if (std::ranges::count_if(entries, [&](const Entry& entry) { return is_from(entry, source); }) >=
      max_rivals_from_one_source) {
    return News::none;
  }
  const auto known = find_entry(entries, offer);
  if (known == entries.end()) {
    entries.push_back({offer.hash, offer.claim, {update}});
    return News::new_offer;
  }
  if (is_from(*known, source)) return News::none;
  known->updates.push_back(update);
  return News::another_source;
}

bool OfferBook::remove(SourceId source, const Offer& offer) {
  const auto place = entries_.find({offer.uri, offer.aki()});
  if (place == entries_.end()) return false;
  const auto entry = find_entry(place->second, offer);
  if (entry == place->second.end()) return false;
  std::erase_if(entry->updates, [&](const Update& update) { return update.source == source; });
  if (!entry->updates.empty()) return false;
  place->second.erase(entry);
  if (place->second.empty()) entries_.erase(place);
  return true;
}

std::vector<Offer> OfferBook::offers_of(SourceId source) const {
  std::vector<Offer> offers;
  for_each([&](const rpki::RsyncUri& uri, const Entry& entry) {
    if (is_from(entry, source)) offers.push_back({uri, entry.hash, entry.claim});
  });
  return offers;
}

std::vector<const OfferBook::Entry*> OfferBook::at(const rpki::RsyncUri& uri,
                                                   const rpki::KeyId& aki) const {
  std::vector<const Entry*> found;
  Key key(uri, std::nullopt);
  for (const auto claimed : {std::optional<rpki::KeyId>(), std::optional(aki)}) {
    key.second = claimed;
    const auto place = entries_.find(key);
    if (place == entries_.end()) continue;
    for (const Entry& entry : place->second) found.push_back(&entry);
  }
  return found;
}

std::vector<Update> OfferBook::updates_of(const rpki::RsyncUri& uri, const rpki::KeyId& aki,
                                          const rpki::Digest& hash) const {
  std::vector<Update> updates;
  for (const Entry* entry : at(uri, aki)) {
    if (entry->hash == hash) std::ranges::copy(entry->updates, std::back_inserter(updates));
  }
  return updates;
}

void WantList::add(WaiterId waiter, Want want) {
  const rpki::Digest hash = want.hash;
  waiters_[hash].push_back(waiter);
  changes_.push_back({hash, std::move(want)});
}

void WantList::drop(WaiterId waiter, const rpki::Digest& hash) {
  const auto entry = waiters_.find(hash);
  if (entry == waiters_.end()) return;
  std::vector<WaiterId>& waiting = entry->second;
  if (const auto found = std::ranges::find(waiting, waiter); found != waiting.end()) {
    waiting.erase(found);
  }
  if (waiting.empty()) settle(hash);
}

std::vector<WaiterId> WantList::settle(const rpki::Digest& hash) {
  auto entry = waiters_.extract(hash);
  if (!entry) return {};
  changes_.push_back({hash, std::nullopt});
  return std::move(entry.mapped());
}

void WantList::clear() {
  while (!waiters_.empty()) settle(rpki::Digest(waiters_.begin()->first));
}

std::vector<WaiterId> WantList::waiters(const rpki::Digest& hash) const {
  const auto entry = waiters_.find(hash);
  return entry == waiters_.end() ? std::vector<WaiterId>() : entry->second;
}

bool WantList::has_news() const {
  return std::ranges::any_of(changes_,
                             [](const WantChange& change) { return change.want.has_value(); });
}

std::vector<WantChange> WantList::take_changes() {
  return std::exchange(changes_, {});
}

}  // namespace mesh
