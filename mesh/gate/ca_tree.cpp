#include "mesh/gate/ca_tree.h"

#include <ranges>

#include "mesh/publish/shares.h"
#include "rpki/base/error.h"

namespace mesh {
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

std::vector<Update> OfferState::updates() const {
  std::vector<Update> all;
  for (const OfferBook::Entry& entry : entries)
    std::ranges::copy(entry.updates, std::back_inserter(all));
  return all;
}

bool OfferState::has_untried_source() const {
  return std::ranges::any_of(updates(),
                             [&](const Update& it) { return !failed_sources.contains(it.source); });
}

void OfferState::stop_waiting(WaiterId waiter, WantList& wants) {
  for (const auto& [object, miss] : std::exchange(awaited, {})) wants.drop(waiter, object);
  is_stuck = is_pending = false;
  failed_sources.clear();
}

bool Ca::has_room_for(std::uint64_t bytes, const Limits& limits) const {
  if (bytes <= own_bytes) return true;
  const std::uint64_t growth = bytes - own_bytes;
  for (const Ca* branch = this; branch->parent != nullptr; branch = branch->parent) {
    const std::uint64_t allowance = limits.stored_bytes >> std::min(branch->parent->depth, 10U);
    if (branch->parent->branch_bytes + growth > allowance &&
        branch->branch_bytes + growth > allowance / 16)
      return false;
  }
  return true;
}

void Ca::set_own_bytes(std::uint64_t bytes) {
  for (Ca* above = this; above != nullptr; above = above->parent)
    above->branch_bytes = above->branch_bytes - own_bytes + bytes;
  own_bytes = bytes;
}

Ca& CaTree::add(Ca* parent) {
  const CaId id = wants_.new_waiter();
  Ca& ca = cas_[id];
  ca.id = id;
  ca.parent = parent;
  if (parent != nullptr) {
    ca.parent_id = parent->id;
    ca.depth = parent->depth + 1;
    ca.tal = parent->tal;
  }
  for (Ca* above = parent; above != nullptr; above = above->parent) ++above->descendants;
  enqueue(ca);
  return ca;
}

void CaTree::erase(Ca& ca) {
  rpki::invariant(ca.children.empty() && ca.descendants == 0);
  if (ca.is_valid && ca.authority) count_locations(ca, -1);
  for (OfferState& offer : ca.offers) offer.stop_waiting(ca.id, wants_);
  for (const rpki::RsyncUri& place : ca.places) {
    const auto entry = claimants_.find(place);
    entry->second.erase({ca.key_id, ca.id});
    if (entry->second.empty()) claimants_.erase(entry);
  }
  ca.set_own_bytes(0);
  set_wakes(ca, {});
  dormant_.erase(ca.id);
  waiting_.erase(ca.id);
  for (Ca* above = ca.parent; above != nullptr; above = above->parent) --above->descendants;
  cas_.erase(cas_.find(ca.id));
  for (const CaId id : std::exchange(dormant_, {})) enqueue(cas_.at(id));
}

Ca* CaTree::find(CaId id) {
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

Ca* CaTree::crowder_of(const Ca& ca) const {
  const auto largest_child = [](const Ca& of) {
    const auto children = std::views::values(of.children);
    return of.children.empty() ? nullptr : std::ranges::max(children, {}, &Ca::descendants);
  };
  std::vector<const Ca*> path{&ca};
  while (path.back()->descendants < allowance_of(*path.back())) path.push_back(path.back()->parent);
  for (std::size_t i = path.size(); i-- > 0;) {
    Ca* other = largest_child(*path[i]);
    // With less of a lead, two branches would go on taking room from each other.
    const std::uint64_t bar = i > 0 ? (2 * path[i - 1]->descendants) + 1 : 0;
    if (other == nullptr || other->descendants <= bar) continue;
    while (largest_child(*other)->descendants > 0) other = largest_child(*other);
    return other;
  }
  return nullptr;
}

std::vector<CaId> CaTree::share_repositories() {
  if (!std::exchange(are_shares_stale_, false)) return {};
  std::vector<const ValidCa*> claimants;
  for (const auto& [id, ca] : cas_) {
    if (ca.is_valid || (ca.authority && dormant_.contains(id))) claimants.push_back(&ca);
  }
  shares_.clear();
  std::vector<CaId> outgoing;
  share_out(claimants, [&](const ValidCa& claimant) -> std::optional<std::uint64_t> {
    Ca& ca = cas_.at(claimant.id);
    std::set<Repository>& share = shares_[ca.tal];
    const auto [entry, is_new] = share.insert(repository_of(*ca.authority));
    if (share.size() <= limits_.repositories) {
      if (!ca.is_valid) enqueue(ca);
      return is_new ? 1 : 0;
    }
    share.erase(entry);
    if (ca.is_valid) outgoing.push_back(ca.id);
    return std::nullopt;
  });
  std::erase_if(shares_, [&](const auto& it) { return it.second.size() < limits_.repositories; });
  return outgoing;
}

std::optional<std::string> CaTree::obstacle(const Ca& ca) {
  if (ca.depth > limits_.ca_depth) {
    return fmt::format("is more than {} levels below its trust anchor (max-ca-depth)",
                       limits_.ca_depth);
  }
  if (std::ranges::any_of(ca.authority->locations.manifests, &rpki::RsyncUri::is_too_deep))
    return fmt::format("publishes more than {} folders deep", rpki::most_folders);
  for (const Ca* above = ca.parent; above != nullptr; above = above->parent) {
    if (above->key_id == ca.authority->key.id())
      return "certifies a key above it, which makes a loop";
  }

  std::optional<std::string> crowding;
  const Repository repository = repository_of(*ca.authority);
  const auto& in_use = repositories_[ca.tal];
  if ((in_use.size() >= limits_.repositories && !in_use.contains(repository)) ||
      (shares_.contains(ca.tal) && !shares_.at(ca.tal).contains(repository))) {
    are_shares_stale_ = true;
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

void CaTree::set_valid(Ca& ca) {
  ca.is_valid = true;
  if (!ca.authority) return;
  for (const rpki::RsyncUri& place : ca.authority->locations.manifests) add_place(ca, place);
  count_locations(ca, +1);
}

void CaTree::add_place(Ca& ca, const rpki::RsyncUri& place) {
  if (std::ranges::find(ca.places, place) != ca.places.end()) return;
  ca.places.push_back(place);
  claimants_[place].emplace(std::pair(ca.key_id, ca.id), &ca);
}

std::vector<Ca*> CaTree::claimants(const rpki::RsyncUri& place, std::optional<rpki::KeyId> key,
                                   std::size_t most) const {
  std::vector<Ca*> found;
  const auto all = claimants_.find(place);
  if (all == claimants_.end()) return found;
  for (auto entry = all->second.lower_bound({key.value_or(rpki::KeyId()), 0});
       entry != all->second.end() && (!key || entry->first.first == key) && found.size() < most;
       ++entry)
    found.push_back(entry->second);
  return found;
}

void CaTree::enqueue(Ca& ca) {
  if (!std::exchange(ca.is_queued, true)) queue_.push_back(ca.id);
}

void CaTree::enqueue_for_news(Ca& ca) {
  if (ca.point && !std::exchange(ca.is_queued, true)) queue_.push_front(ca.id);
  enqueue(ca);
}

void CaTree::enqueue_last(Ca& ca) {
  if (std::exchange(ca.is_queued, true)) std::erase(queue_, ca.id);
  last_.push_back(ca.id);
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

Ca* CaTree::dequeue(bool is_idle) {
  if (is_idle && queue_.empty()) queue_.swap(last_);
  while (!queue_.empty()) {
    Ca* ca = find(queue_.front());
    queue_.pop_front();
    if (ca == nullptr) continue;
    ca->is_queued = false;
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
    table.erase({from, ca.id});
    if (to != rpki::Time::max()) table.emplace(to, ca.id);
    from = to;
  };
  move(lapses_, ca.wakes.lapse, wakes.lapse);
  move(other_wakes_, ca.wakes.other, wakes.other);
}

Wakes CaTree::next_wakes() const {
  const auto first = [](const Timetable& table) {
    return table.empty() ? rpki::Time::max() : table.begin()->first;
  };
  return {first(lapses_), first(other_wakes_)};
}

void CaTree::count_locations(const Ca& ca, int step) {
  ++revision_;
  step_count(twins_, likeness_of(*ca.authority), step);
  for (const rpki::RsyncUri& place : ca.places) {
    if (step_count(fqdns_, place.host(), step)) ++moves_;
  }
  step_count(repositories_[ca.tal], repository_of(*ca.authority), step);
  if (ca.parent == nullptr || repository_of(*ca.authority) != repository_of(*ca.parent->authority))
    ++moves_;
}

std::set<rpki::Fqdn> CaTree::fqdns() const {
  const auto names = std::views::keys(fqdns_);
  return {names.begin(), names.end()};
}

std::map<Repository, std::uint64_t> CaTree::cas_by_repository() const {
  std::map<Repository, std::uint64_t> counts;
  for (const auto& [tal, repositories] : repositories_) {
    for (const auto& [repository, count] : repositories)
      counts[repository] += static_cast<std::uint64_t>(count);
  }
  return counts;
}

}  // namespace mesh
