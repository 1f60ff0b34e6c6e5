#include "mesh/ledger/peer_trees.h"

#include <ranges>
#include <utility>

namespace mesh {
namespace {

using Refs = std::vector<const rpki::ManifestRef*>;

template <typename Shared>
auto find_shared(std::map<rpki::Digest, std::weak_ptr<Shared>>& cache, const rpki::Digest& hash) {
  const auto entry = cache.find(hash);
  return entry == cache.end() ? nullptr : entry->second.lock();
}

void for_each_offer(const rpki::ManifestRef& ref, const std::function<void(const Offer&)>& visit) {
  constexpr std::size_t most_places = 16;
  for (const std::string& location :
       std::span(ref.locations).first(std::min(ref.locations.size(), most_places))) {
    if (auto uri = rpki::RsyncUri::parse(location)) visit({std::move(*uri), ref.hash, ref});
  }
}

/// Visits the references in `these` that are not in `those`. Both are sorted by hash.
template <typename Visit>
void for_each_absent(const Refs& these, const Refs& those, const Visit& visit) {
  auto other = those.begin();
  for (const rpki::ManifestRef* ref : these) {
    while (other != those.end() && (*other)->hash < ref->hash) ++other;
    if (other == those.end() || **other != *ref) visit(*ref);
  }
}

}  // namespace

PeerTrees::PeerTrees(const Limits& limits, WantList& wants, Step& step, std::vector<Blame>& blames,
                     const store::Heads& own_heads, Hooks hooks)
    : limits_(limits),
      wants_(wants),
      step_(step),
      blames_(blames),
      own_heads_(own_heads),
      hooks_(std::move(hooks)) {}

void PeerTrees::set_state(SourceId source, PeerState state) {
  step_.sources.insert(source);
  PeerWalks& peer = peers_[source];
  peer.next = std::move(state);
  peer.next_update = std::min(peer.next_update, step_.number);
}

void PeerTrees::set_needed(std::set<rpki::Fqdn> fqdns) {
  if (needed_ == fqdns) return;
  needed_ = std::move(fqdns);
  // Any update may have brought the certificate that leads to a new FQDN, so all wait for its tree.
  for (auto& [source, peer] : peers_) follow(source, peer, 0);
}

/// Brings the source's walks into line with its current state and with what is needed.
void PeerTrees::follow(SourceId source, PeerWalks& peer, UpdateNumber awaited_since) {
  const PeerState& state = peer.current;
  const auto is_followed = [&](const rpki::Fqdn& fqdn) {
    return state.heads.contains(fqdn) && (!needed_ || needed_->contains(fqdn));
  };
  for (auto entry = peer.walks.begin(); entry != peer.walks.end();) {
    Walk& walk = (entry++)->second;
    if (!is_followed(walk.fqdn)) erase(walk);
  }

  for (const auto& [fqdn, head] : state.heads) {
    if (!is_followed(fqdn)) continue;
    const bool is_new = !peer.walks.contains(fqdn);
    if (is_new) peer.walks.emplace(fqdn, Walk{source, fqdn, wants_.new_waiter()});
    Walk& walk = peer.walks.at(fqdn);
    if (!is_new && walk.latest == head) continue;
    by_waiter_[walk.id] = &walk;
    walk.latest = head;
    walk.latest_index = state.indexes.contains(fqdn) ? state.indexes.at(fqdn) : nullptr;
    walk.latest_update = peer.current_update;
    // A peer that is asked FQDN by FQDN brings a new one only with its next state.
    walk.awaited_since = is_new && state.asked ? 0 : std::min(walk.awaited_since, awaited_since);
    if (!walk.is_fetching()) due_.insert(walk.id);
  }
}

void PeerTrees::add_unfinished_walks(Backlog& backlog) const {
  for (const auto& [source, peer] : peers_) {
    if (peer.next) backlog.add({source, peer.next_update});
    const auto& asked = peer.current.asked;
    if (asked && needed_ && !std::ranges::includes(*asked, *needed_)) backlog.add({source, 0});
    for (const auto& [fqdn, walk] : peer.walks) {
      const auto for_good = std::ranges::count(std::views::values(walk.unavailable), true);
      if (std::ssize(walk.awaited) > for_good) backlog.add({source, walk.awaited_since});
    }
  }
}

bool PeerTrees::remove_source(SourceId source) {
  if (!peers_.contains(source)) return false;
  while (!peers_.at(source).walks.empty()) erase(peers_.at(source).walks.begin()->second);
  peers_.erase(source);
  return true;
}

void PeerTrees::erase(Walk& walk) {
  stop_waiting(walk);
  replace_offers(walk, {});
  for (auto entry = ahead_.begin(); entry != ahead_.end();)
    note_caught_up(walk, rpki::Digest((entry++)->first));
  by_waiter_.erase(walk.id);
  due_.erase(walk.id);
  peers_.at(walk.source).walks.erase(rpki::Fqdn(walk.fqdn));
}

void PeerTrees::on_arrived(WaiterId waiter, const rpki::Digest& hash) {
  const auto entry = by_waiter_.find(waiter);
  if (entry == by_waiter_.end()) return;
  Walk& walk = *entry->second;
  walk.awaited.erase(hash);
  walk.unavailable.erase(hash);
  if (!walk.is_fetching()) due_.insert(waiter);
}

void PeerTrees::on_unavailable(WaiterId waiter, const Unavailable& object) {
  const auto entry = by_waiter_.find(waiter);
  if (entry == by_waiter_.end()) return;
  Walk& walk = *entry->second;
  // The word may have crossed with this walk's own request.
  if (std::ranges::count(object.asked, walk.source) == 0) return;
  const bool is_news = walk.unavailable.insert_or_assign(object.hash, object.is_for_good).second;
  if (is_news && !walk.is_fetching()) due_.insert(waiter);
}

void PeerTrees::restart(store::ObjectWriter* objects) {
  objects_ = objects;
  ahead_.clear();
  for (const auto& [id, walk] : by_waiter_) {
    walk->awaited.clear();
    walk->unavailable.clear();
    due_.insert(id);
  }
}

bool PeerTrees::has_read(SourceId source, const rpki::Fqdn& fqdn, const rpki::Digest& head,
                         UpdateNumber update) const {
  if (!peers_.contains(source) || !peers_.at(source).walks.contains(fqdn)) return false;
  const Walk& walk = peers_.at(source).walks.at(fqdn);
  return walk.whole && (walk.walked == head || walk.walked_update > update);
}

void PeerTrees::run() {
  // A first walk, which may take a whole snapshot, and a walk that is stuck do not hold up the
  // rest.
  const auto holds_up = [](const Walk& walk) { return walk.index && walk.is_fetching(); };
  do {
    while (!due_.empty()) advance(*by_waiter_.at(due_.extract(due_.begin()).value()));
    for (auto& [source, peer] : peers_) {
      if (!peer.next || std::ranges::any_of(std::views::values(peer.walks), holds_up)) continue;
      peer.current = *std::exchange(peer.next, std::nullopt);
      peer.current_update = std::exchange(peer.next_update, no_update);
      follow(source, peer, peer.current_update);
    }
  } while (!due_.empty());

  if (indexes_.size() + partitions_.size() < sweep_at_) return;
  const auto unused = [](const auto& entry) { return entry.second.expired(); };
  std::erase_if(indexes_, unused);
  std::erase_if(partitions_, unused);
  sweep_at_ = (2 * (indexes_.size() + partitions_.size())) + 64;
}

std::optional<store::Head> PeerTrees::own_head(const rpki::Fqdn& fqdn) const {
  const auto head = own_heads_.find(fqdn);
  return head == own_heads_.end() ? std::nullopt : std::optional(head->second);
}

void PeerTrees::advance(Walk& walk) {
  for (;;) {
    if (!walk.target && walk.walked == walk.latest) {
      walk.awaited_since = no_update;
      return;
    }
    if (!walk.target) walk.target_update = walk.latest_update;
    const rpki::Digest head = walk.target.value_or(walk.latest);
    walk.target = head;
    try {
      const bool done = read_tree(walk, head);
      const bool stuck = !done && !walk.is_fetching();
      if (!done && (!stuck || head == walk.latest)) return;
    } catch (const rpki::BadInput& fault) {
      blames_.push_back(
          {walk.source, fmt::format("its tree for {}: {}", walk.fqdn.str(), fault.what())});
      walk.walked = head;
      walk.whole = false;
    }
    if (walk.walked == head && !walk.whole && head != walk.latest) walk.walked.reset();
    stop_waiting(walk);
    walk.target.reset();
  }
}

/// Returns whether the whole tree is read. What could be read goes on offer once nothing more is
/// on its way: a parent's and a child's changes then reach the gate together.
bool PeerTrees::read_tree(Walk& walk, const rpki::Digest& head) {
  if (walk.latest_index && walk.latest_index->hash() == head) objects_->put(*walk.latest_index);
  const auto index = rpki::naming("the index", [&] { return load_index(walk, head); });
  if (!index) {
    want_index(walk, head);
    return false;
  }

  Lag lag{walk.source, walk.fqdn, own_head(walk.fqdn), index->time};
  Offered offered;
  offered.reserve(index->sorted.size());
  auto old = walk.offered.begin();
  for (const rpki::PartitionRef& ref : index->sorted) {
    while (old != walk.offered.end() && old->first < ref.hash) ++old;
    if (old != walk.offered.end() && old->first == ref.hash && old->second->size == ref.size) {
      offered.push_back(*old);
    } else if (auto partition = rpki::naming("partition " + ref.hash.base64url(),
                                             [&] { return load_partition(walk, ref); })) {
      offered.emplace_back(ref.hash, std::move(partition));
    } else if (!walk.awaited.contains(ref.hash)) {
      ++lag.partitions;
      lag.bytes += ref.size;
      const auto position = std::ranges::find(index->partitions, ref) - index->partitions.begin();
      want(walk, ref, "a partition", base_for(walk, *index, static_cast<std::size_t>(position)));
    }
  }
  if (lag.partitions > 0) lags_.push_back(std::move(lag));
  if (walk.is_fetching()) return false;
  walk.whole = offered.size() == index->sorted.size();
  walk.walked = head;
  walk.walked_update = walk.target_update;
  walk.index = index;
  replace_offers(walk, std::move(offered));
  return walk.whole;
}

void PeerTrees::want_index(Walk& walk, const rpki::Digest& head) {
  if (walk.awaited.contains(head)) return;
  const bool holds_last = walk.walked && objects_->has(*walk.walked);
  const std::optional<store::Head> own = own_head(walk.fqdn);
  const std::optional<rpki::Digest> base = holds_last || !own ? walk.walked : own->current;
  want(walk, {head}, "the index", base);
  if (!holds_last && !own) return;
  HeadMove& move =
      moves_.emplace_back(HeadMove{walk.source, walk.fqdn, {*base, head}, !holds_last});
  for (const auto& [manifest, walks] : ahead_) {
    if (!holds_last || move.patch.except.size() > PatchRequest::most_prefixes) break;
    if (walks.contains(walk.id)) move.patch.except.insert(PatchRequest::prefix_of(manifest));
  }
}

void PeerTrees::on_served(const rpki::Fqdn& fqdn, const rpki::Digest& manifest,
                          std::span<const Update> offers) {
  for (const auto& [source, peer] : peers_) {
    if (std::ranges::count(offers, source, &Update::source) > 0) continue;
    if (const auto walk = peer.walks.find(fqdn); walk != peer.walks.end() && walk->second.index)
      ahead_[manifest].insert(walk->second.id);
  }
}

void PeerTrees::note_caught_up(const Walk& walk, const rpki::Digest& manifest) {
  const auto entry = ahead_.find(manifest);
  if (entry != ahead_.end() && entry->second.erase(walk.id) > 0 && entry->second.empty())
    ahead_.erase(entry);
}

std::shared_ptr<const PeerTrees::Index> PeerTrees::load_index(const Walk& walk,
                                                              const rpki::Digest& hash) {
  std::shared_ptr<const Index> index = find_shared(indexes_, hash);
  if (!index) {
    const auto bytes = objects_->get(hash);
    if (!bytes) return nullptr;
    Index made{rpki::decode_index(*bytes)};
    made.sorted = made.partitions;
    std::ranges::sort(made.sorted, {}, &rpki::PartitionRef::hash);
    for (const rpki::PartitionRef& ref : made.sorted)
      made.bytes += std::min(ref.size, limits_.tree_bytes + 1);
    indexes_[hash] = index = std::make_shared<Index>(std::move(made));
  }
  rpki::check_scope(index->scope, walk.fqdn);

  std::uint64_t total = index->bytes;
  for (const auto& [fqdn, other] : peers_.at(walk.source).walks) {
    if (&other != &walk && other.index) total += other.index->bytes;
  }
  if (total > limits_.tree_bytes) {
    rpki::reject("takes the peer's partitions beyond {} bytes (max-tree-size)", limits_.tree_bytes);
  }
  return index;
}

std::shared_ptr<PeerTrees::Partition> PeerTrees::load_partition(const Walk& walk,
                                                                const rpki::PartitionRef& ref) {
  std::shared_ptr<Partition> partition = find_shared(partitions_, ref.hash);
  if (!partition) {
    const auto bytes = objects_->get(ref.hash);
    if (!bytes) return nullptr;
    partition =
        std::make_shared<Partition>(Partition{rpki::decode_partition(*bytes), bytes->size()});
    partitions_[ref.hash] = partition;
  }
  if (partition->size != ref.size)
    rpki::reject("has {} bytes, but the index says {}", partition->size, ref.size);
  if (partition->scope != walk.fqdn) rpki::check_scope(partition->content, walk.fqdn);
  partition->scope = walk.fqdn;
  return partition;
}

/// The partition that stood at the same position in the peer's last index, or in ours.
std::optional<rpki::Digest> PeerTrees::base_for(const Walk& walk, const Index& index,
                                                std::size_t position) {
  std::shared_ptr<const Index> before = walk.index;
  if (const auto own = own_head(walk.fqdn); !before && own) before = load_index(walk, own->current);
  if (!before || before->partitions.size() != index.partitions.size()) return std::nullopt;
  return before->partitions[position].hash;
}

void PeerTrees::want(Walk& walk, const rpki::PartitionRef& ref, std::string_view what,
                     std::optional<rpki::Digest> base) {
  if (!walk.awaited.insert(ref.hash).second) return;
  Want want{ref.hash,
            Want::Kind::tree_node,
            walk.fqdn,
            fmt::format("{} of {}", what, walk.fqdn.str()),
            {{walk.source, ref.size}}};
  if (auto bytes = base ? objects_->get(*base) : std::nullopt) {
    want.base = std::make_shared<store::Object>(std::move(*bytes));
  }
  wants_.add(walk.id, std::move(want));
}

void PeerTrees::replace_offers(Walk& walk, Offered offered) {
  const auto refs_only_in = [](const Offered& these, const Offered& those) {
    Offered changed;
    std::ranges::set_difference(these, those, std::back_inserter(changed), {},
                                &Offered::value_type::first, &Offered::value_type::first);
    Refs refs;
    for (const auto& [hash, partition] : changed) {
      for (const rpki::ManifestRef& ref : partition->content.manifests) refs.push_back(&ref);
    }
    if (changed.size() > 1) std::ranges::stable_sort(refs, {}, &rpki::ManifestRef::hash);
    return refs;
  };
  const Refs gone = refs_only_in(walk.offered, offered);
  const Refs come = refs_only_in(offered, walk.offered);
  for_each_absent(gone, come, [&](const rpki::ManifestRef& ref) {
    for_each_offer(ref, [&](const Offer& offer) { hooks_.withdraw(walk.source, offer); });
  });
  for_each_absent(come, gone, [&](const rpki::ManifestRef& ref) {
    note_caught_up(walk, ref.hash);
    for_each_offer(ref, [&](const Offer& offer) {
      hooks_.offer({walk.source, walk.target_update}, offer,
                   std::min(walk.awaited_since, walk.target_update));
    });
  });
  walk.offered = std::move(offered);
}

void PeerTrees::stop_waiting(Walk& walk) {
  for (const rpki::Digest& hash : std::exchange(walk.awaited, {})) wants_.drop(walk.id, hash);
  walk.unavailable.clear();
}

}  // namespace mesh
