#include "mesh/gate/ca_tree.h"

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

namespace {

/// Certificates for one key, place and set of resources all lead to the same subtree. Without a
/// bound, two of them at each level would double the work at each level.
constexpr int max_twins = 32;
constexpr unsigned most_halvings = 5;

rpki::Digest likeness_of(const rpki::Authority& authority) {
  rpki::Bytes text = rpki::to_bytes(authority.key.id().bytes);
  rpki::append(text, rpki::as_bytes(authority.locations.manifests.front().str()));
  for (const rpki::Family family : rpki::all_families) {
    rpki::append_big_endian(text, authority.resources[family].ranges.size(), sizeof(std::uint64_t));
    for (const rpki::ResourceRange& range : authority.resources[family].ranges) {
      rpki::append(text, range.first);
      rpki::append(text, range.last);
    }
  }
  return rpki::sha256(text);
}

/// Returns whether the count came to or from zero.
template <typename Key>
bool step_count(std::map<Key, int>& counts, const Key& key, int step) {
  const auto [entry, is_new] = counts.try_emplace(key, 0);
  entry->second += step;
  if (entry->second != 0) return is_new;
  counts.erase(entry);
  return true;
}

}  // namespace

Ca& CaTree::add(Ca* parent) {
  const WaiterId id = wants_.new_waiter();
  Ca& ca = cas_[id];
  ca.id = id;
  ca.parent = parent;
  if (parent != nullptr) {
    ca.depth = parent->depth + 1;
    ca.tal = parent->tal;
  }
  for (Ca* above = parent; above != nullptr; above = above->parent) ++above->descendants;
  enqueue(ca);
  return ca;
}

void CaTree::erase(Ca& ca) {
  set_wakes(ca, {});
  dormant_.erase(ca.id);
  waiting_.erase(ca.id);
  for (Ca* above = ca.parent; above != nullptr; above = above->parent) --above->descendants;
  cas_.erase(cas_.find(ca.id));
  wake_dormant();
}

Ca* CaTree::find(WaiterId id) {
  const auto entry = cas_.find(id);
  return entry == cas_.end() ? nullptr : &entry->second;
}

/// Each level may have half as many as the one above, so no CA can use up its parent's allowance.
std::uint64_t CaTree::allowance_of(const Ca& ca) const {
  return limits_.cas >> std::min(ca.depth, most_halvings);
}

bool CaTree::has_room_below(const Ca& ca) {
  for (const Ca* above = &ca; above != nullptr; above = above->parent) {
    if (above->descendants < allowance_of(*above)) continue;
    dormant_.insert(ca.id);
    return false;
  }
  return true;
}

void CaTree::wake_dormant() {
  for (const WaiterId id : std::exchange(dormant_, {})) enqueue(cas_.at(id));
}

std::optional<std::string> CaTree::obstacle(const Ca& ca) {
  if (ca.depth > limits_.ca_depth) {
    return fmt::format("is more than {} levels below its trust anchor (max-ca-depth)",
                       limits_.ca_depth);
  }
  for (const Ca* above = ca.parent; above != nullptr; above = above->parent) {
    if (above->key_id == ca.authority->key.id())
      return "certifies a key above it, which makes a loop";
  }

  std::optional<std::string> crowding;
  const auto& repositories = repositories_[ca.tal];
  if (repositories.size() >= limits_.repositories &&
      !repositories.contains(repository_of(*ca.authority))) {
    crowding = fmt::format(
        "would be one more than {} repositories under its trust anchor "
        "(max-repositories)",
        limits_.repositories);
  } else if (const auto twins = twins_.find(likeness_of(*ca.authority));
             twins != twins_.end() && twins->second >= max_twins) {
    crowding =
        fmt::format("repeats the key, place and resources of {} other certificates", max_twins);
  }
  if (crowding) dormant_.insert(ca.id);
  return crowding;
}

void CaTree::activate(Ca& ca) {
  ca.active = true;
  if (!ca.authority) return;
  for (const rpki::RsyncUri& place : ca.authority->locations.manifests) add_place(ca, place);
  count_locations(ca, +1);
}

void CaTree::deactivate(Ca& ca) {
  if (!std::exchange(ca.active, false)) return;
  if (ca.authority) count_locations(ca, -1);
  for (const rpki::RsyncUri& place : std::exchange(ca.places, {})) {
    const auto entry = claimants_.find(place);
    entry->second.erase({ca.key_id, ca.id});
    if (entry->second.empty()) claimants_.erase(entry);
  }
  wake_dormant();
}

void CaTree::add_place(Ca& ca, const rpki::RsyncUri& place) {
  if (std::ranges::find(ca.places, place) != ca.places.end()) return;
  ca.places.push_back(place);
  claimants_[place].emplace(std::pair(ca.key_id, ca.id), &ca);
}

std::vector<Ca*> CaTree::claimants(const Offer& offer) const {
  if (offer.claim) return claimants(offer.uri, offer.claim->aki);
  std::vector<Ca*> found;
  if (const auto all = claimants_.find(offer.uri); all != claimants_.end()) {
    for (const auto& [key, ca] : all->second) found.push_back(ca);
  }
  return found;
}

std::vector<Ca*> CaTree::claimants(const rpki::RsyncUri& place, const rpki::KeyId& key,
                                   std::size_t most) const {
  std::vector<Ca*> found;
  const auto all = claimants_.find(place);
  if (all == claimants_.end()) return found;
  for (auto entry = all->second.lower_bound({key, 0});
       entry != all->second.end() && entry->first.first == key && found.size() < most; ++entry)
    found.push_back(entry->second);
  return found;
}

Ca* CaTree::renewed_by(const Ca& renewal) const {
  if (!renewal.is_hidden || renewal.active || renewal.parent == nullptr || !renewal.authority)
    return nullptr;
  const rpki::Authority& granted = *renewal.authority;
  for (Ca* twin :
       claimants(granted.locations.manifests.front(), granted.key.id(), most_compared_twins)) {
    if (twin->parent == renewal.parent && twin->is_leaving && !twin->is_hidden &&
        rpki::grant_the_same(*twin->authority, granted))
      return twin;
  }
  return nullptr;
}

void CaTree::enqueue(Ca& ca) {
  if (!std::exchange(ca.queued, true)) queue_.push_back(ca.id);
}

void CaTree::enqueue_for_news(Ca& ca) {
  if (ca.serving && !std::exchange(ca.queued, true)) queue_.push_front(ca.id);
  enqueue(ca);
}

void CaTree::enqueue_due(rpki::Time now) {
  for (const Timetable* wakes : {&lapses_, &other_wakes_}) {
    while (!wakes->empty() && wakes->begin()->first <= now) {
      Ca& ca = cas_.at(wakes->begin()->second);
      set_wakes(ca, {});
      enqueue(ca);
    }
  }
}

Ca* CaTree::dequeue() {
  while (!queue_.empty()) {
    Ca* ca = find(queue_.front());
    queue_.pop_front();
    if (ca == nullptr) continue;
    ca->queued = false;
    return ca;
  }
  return nullptr;
}

void CaTree::note_waiting(Ca& ca) {
  const bool is_pending = std::ranges::any_of(ca.offers, &OfferState::is_pending);
  if (!is_pending) ca.awaited_since = no_update;
  if (is_pending || std::ranges::any_of(ca.offers, &OfferState::is_stuck)) {
    waiting_.emplace(ca.id, &ca);
  } else {
    waiting_.erase(ca.id);
  }
}

void CaTree::set_wakes(Ca& ca, const Wakes& wakes) {
  const auto move = [&](Timetable& table, auto& from, const auto& to) {
    if (from == to) return;
    if (from) table.erase({*from, ca.id});
    if (to) table.emplace(*to, ca.id);
    from = to;
  };
  move(lapses_, ca.wakes.lapse, wakes.lapse);
  move(other_wakes_, ca.wakes.other, wakes.other);
}

Wakes CaTree::next_wakes() const {
  const auto first = [](const Timetable& table) {
    return table.empty() ? std::nullopt : std::optional(table.begin()->first);
  };
  return {first(lapses_), first(other_wakes_)};
}

void CaTree::count_locations(const Ca& ca, int step) {
  ++revision_;
  step_count(twins_, likeness_of(*ca.authority), step);
  for (const rpki::RsyncUri& place : ca.places) {
    if (step_count(fqdns_, place.host(), step)) locations_changed_ = true;
  }
  if (step_count(repositories_[ca.tal], repository_of(*ca.authority), step))
    locations_changed_ = true;
}

ChainLocations CaTree::locations() const {
  ChainLocations locations;
  for (const auto& [fqdn, count] : fqdns_) locations.fqdns.insert(fqdn);
  for (const auto& [tal, repositories] : repositories_) {
    for (const auto& [repository, count] : repositories) locations.repositories.insert(repository);
  }
  return locations;
}

std::map<Repository, std::uint64_t> CaTree::cas_by_repository() const {
  std::map<Repository, std::uint64_t> counts;
  for (const auto& [tal, repositories] : repositories_) {
    for (const auto& [repository, count] : repositories)
      counts[repository] += static_cast<std::uint64_t>(count);
  }
  return counts;
}

void CaTree::note_changed(const Ca& ca) {
  if (changed_) changed_->insert(ca.id);
}

std::set<WaiterId> CaTree::take_changed() {
  return changed_ ? std::exchange(*changed_, {}) : std::set<WaiterId>();
}

bool CaTree::take_locations_changed() {
  return std::exchange(locations_changed_, false);
}

}  // namespace mesh
