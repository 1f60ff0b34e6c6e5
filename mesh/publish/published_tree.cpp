#include "mesh/publish/published_tree.h"

#include <ranges>
#include <utility>

#include "mesh/publish/shares.h"
#include "rpki/base/error.h"

namespace mesh {
namespace {

/// With more changes than this in one queue, the newest takes the place of the one before it.
constexpr std::size_t most_changes = 4;
/// A manifest that changes more files than this is taken to move all of its CA's resources.
constexpr std::size_t most_files_examined = 100;

/// The essential files on one manifest that another does not have, but for the CRL.
std::vector<rpki::ManifestFile> files_only_on(const rpki::ManifestContent& one,
                                              const rpki::ManifestContent& other) {
  std::vector<rpki::ManifestFile> files = one.files;
  std::erase_if(files, [&](const rpki::ManifestFile& file) {
    const rpki::ManifestFile* same = other.find(file.name);
    return !rpki::is_essential(file.name) || file.name.ends_with(".crl") ||
           (same != nullptr && same->hash == file.hash);
  });
  return files;
}

/// Empty if it is not at hand, cannot be read, or claims more than its CA holds.
std::optional<rpki::Certificate> certificate_in(const rpki::ManifestFile& file,
                                                const rpki::Resources& held,
                                                store::ObjectWriter& objects) {
  try {
    const rpki::Bytes bytes = objects.get(file.hash).value_or(rpki::Bytes());
    rpki::Certificate certificate = file.name.ends_with(".cer")
                                        ? rpki::parse_certificate(bytes)
                                        : rpki::parse_signed_object(bytes).ee;
    certificate.resources = certificate.resources.resolved_under(held);
    return certificate;
  } catch (const rpki::BadInput&) {
    return std::nullopt;
  }
}

Shift shift_between(const rpki::ManifestContent& before, const rpki::ManifestContent& after,
                    const rpki::Resources& held, store::ObjectWriter& objects) {
  const auto gone = files_only_on(before, after);
  const auto come = files_only_on(after, before);
  if (gone.size() + come.size() > most_files_examined) return {held, held};
  std::map<std::string, rpki::Certificate> gains;
  for (const rpki::ManifestFile& file : come) {
    if (auto gain = certificate_in(file, held, objects)) gains.emplace(file.name, std::move(*gain));
  }
  Shift shift;
  for (const auto& [name, gain] : gains)
    shift.gained = rpki::union_of({&shift.gained, &gain.resources});
  for (const rpki::ManifestFile& file : gone) {
    const auto loss = certificate_in(file, held, objects);
    const auto gain = gains.find(file.name);
    // A child whose certificate is only renewed or widened has not moved.
    const bool stays =
        loss && loss->ca && gain != gains.end() && gain->second.key == loss->key &&
        gain->second.ca == loss->ca &&
        rpki::union_of({&gain->second.resources, &loss->resources}) == gain->second.resources;
    if (loss && !stays) shift.lost = rpki::union_of({&shift.lost, &loss->resources});
  }
  return shift;
}

}  // namespace

Holdings PublishedTree::Slot::resources() const {
  Holdings all;
  for (const Node* node : std::views::values(nodes)) {
    if (node->ca.authority) all.push_back(&node->ca.authority->resources);
  }
  return all;
}

const Shift& PublishedTree::Slot::shift(Change& change) const {
  const auto content_of = [&](const std::shared_ptr<const Point>& of) {
    return of ? rpki::read_manifest_content(tree.objects_.must_get(of->ref.hash))
              : rpki::ManifestContent();
  };
  if (!change.shift) {
    change.shift = shift_between(content_of(change.previous), content_of(change.point),
                                 rpki::union_of(resources()), tree.objects_);
  }
  return *change.shift;
}

/// What a CA loses may have gone to a sibling or to a child.
std::set<Repository> PublishedTree::Slot::unread(Change& change) const {
  std::set<Repository> found;
  for (const Node* node : std::views::values(nodes)) {
    const rpki::Authority* own = node->ca.authority.get();
    const std::string own_name = own != nullptr ? repository_of(*own).name() : "";
    for (const Node* above = node; above != nullptr; above = above->parent) {
      // After a start, the certificate of a sibling may have yet to be found.
      if (above != node && above->ca.authority &&
          !tree.rounds_.is_read_since(repository_of(*above->ca.authority), Instant::min() + 1s))
        found.insert(repository_of(*above->ca.authority));
      if (above != node && above != node->parent) continue;
      for (const auto& [repository, held] : above->delegations()) {
        if (repository.name() != own_name && (own == nullptr || own->resources.overlaps(held)) &&
            !tree.rounds_.is_read_since(repository, change.round_started) &&
            shift(change).lost.overlaps(held))
          found.insert(repository);
      }
    }
  }
  return found;
}

Wait PublishedTree::Slot::wait() const {
  const Change& change = changes.front();
  std::string text = "the rest of its update";
  if (cause == Cause::gain) text = "another CA's manifest, which may have gained what it removes";
  if (cause == Cause::repository) {
    text = fmt::format("the next read of {}, where what it removes may have gone",
                       awaited.begin()->name());
  }
  return {change.point->uri.str(), change.admitted, std::move(text)};
}

const std::map<Repository, rpki::Resources>& PublishedTree::Node::delegations() const {
  if (known_delegations) return *known_delegations;
  std::map<Repository, Holdings> all;
  for (const Node* child : std::views::values(children)) {
    if (!child->dropped_by)
      all[repository_of(*child->ca.authority)].push_back(&child->ca.authority->resources);
  }
  known_delegations = std::make_unique<std::map<Repository, rpki::Resources>>();
  for (const auto& [repository, each] : all)
    known_delegations->emplace(repository, rpki::union_of(each));
  return *known_delegations;
}

void PublishedTree::add(const ValidCa& ca, const rpki::Digest& slot) {
  Node* parent = ca.parent_id != 0 ? &nodes_.at(ca.parent_id) : nullptr;
  const auto [entry, is_new] =
      nodes_.emplace(ca.id, Node{ca, &slots_.try_emplace(slot, *this, slot).first->second, parent});
  rpki::invariant(is_new && ca.parent_id < ca.id && !leaving_.contains(ca.parent_id));
  Node& node = entry->second;
  node.slot->nodes[ca.id] = &node;
  has_demand_changed_ = true;
  ++node.slot->valid_nodes;
  if (parent == nullptr) return;
  newcomers_[ca.id] = step_.now;
  parent->children[ca.id] = &node;
  parent->known_delegations.reset();
}

void PublishedTree::renew(const ValidCa& ca) {
  Node& node = nodes_.at(ca.id);
  const Edition first_listed_by = node.ca.listed_by;
  node.ca = ca;
  node.ca.listed_by = first_listed_by;
  if (node.published) listener_(node.ca, node.published.get(), node.published);
}

UpdateNumber PublishedTree::remove(CaId id, const std::optional<Edition>& dropped_by) {
  Node& node = nodes_.at(id);
  rpki::invariant(std::ranges::all_of(std::views::keys(node.children),
                                      [&](CaId child) { return leaving_.contains(child); }));
  node.dropped_by = dropped_by;
  // A parent that is on its way out shares the manifest that drops it, and hears of it no more.
  for (Node* twin : std::views::values(node.slot->nodes)) {
    if (dropped_by && !twin->dropped_by && twin->parent != nullptr && node.parent != nullptr &&
        twin->parent->slot == node.parent->slot && leaving_.contains(twin->parent->ca.id) &&
        twin->ca.certificate == node.ca.certificate)
      twin->dropped_by = dropped_by;
  }
  leaving_[id] = &node;
  newcomers_.erase(id);
  if (node.parent != nullptr) node.parent->known_delegations.reset();
  // No offer reaches the slot any more, so the change that drops it stands in for its own.
  Slot& slot = *node.slot;
  if (--slot.valid_nodes == 0) slot.sources.clear();
  return slot.changes.empty()
             ? no_update
             : std::ranges::min(slot.changes | std::views::transform(&Change::since));
}

void PublishedTree::admit(CaId id, Change change, std::span<const SourceId> sources) {
  Node& node = nodes_.at(id);
  Slot& slot = *node.slot;
  node.has_admitted = true;
  newcomers_.erase(id);
  const Point* latest = slot.latest();
  if (is_current(latest) && change.point->edition() <= latest->edition()) {
    // Another certificate for the slot has brought it already.
    for (const Update& update : change.offers) on_offer(id, update, change.point->ref.hash);
    refresh(node);
    return;
  }
  if (change.point->is_restored || (latest == nullptr && !step_.is_serving)) {
    change.effect = Effect::adds;
  } else if (latest != nullptr && (!change.previous || change.previous->ref != latest->ref)) {
    change.effect = Effect::removes;
  }
  change.previous = slot.changes.empty() ? slot.point : slot.changes.back().point;
  change.admitted = change.round_started = step_.now;
  for (const Update& update : change.offers) {
    if (const auto round = rounds_.started.find(update.source); round != rounds_.started.end())
      change.round_started = std::min(change.round_started, round->second);
  }
  if (slot.changes.size() >= most_changes) {
    const Change& skipped = slot.changes.back();
    change.effect = std::max({change.effect, skipped.effect, Effect::unknown});
    change.since = std::min(change.since, skipped.since);
    change.admitted = skipped.admitted;
    change.previous = skipped.previous;
    slot.changes.pop_back();
  }
  slot.changes.push_back(std::move(change));
  slot.sources.insert(sources.begin(), sources.end());
  waiting_[slot.key] = &slot;
  // This need not wait for the gate to be done with all others.
  if (slot.changes.size() == 1 && slot.changes.front().effect == Effect::adds) release(slot, 1);
}

void PublishedTree::end(CaId id, bool at_once) {
  Node& node = nodes_.at(id);
  node.has_admitted = false;
  for (Node* child : std::views::values(node.children)) child->dropped_by = Edition();
  ended_[id] = &node;
  Slot& slot = *node.slot;
  if (!at_once && is_current(slot.latest())) return;
  set_point(slot, nullptr);
  slot.changes.clear();
  slot.sources.clear();
  waiting_.erase(slot.key);
  if (slot.nodes.size() > 1) ended_.insert(slot.nodes.begin(), slot.nodes.end());
}

void PublishedTree::on_offer(CaId id, const Update& update, const rpki::Digest& manifest) {
  Slot& slot = *nodes_.at(id).slot;
  if (slot.changes.empty() || (slot.point && slot.point->ref.hash == manifest)) return;
  slot.sources.insert(update.source);
  const auto same = std::ranges::find(slot.changes, manifest,
                                      [](const Change& it) { return it.point->ref.hash; });
  if (same == slot.changes.end()) {
    // It may be one that the changes have overtaken.
    for (Change& change : slot.changes) change.since = std::min(change.since, update.number);
  } else if (std::ranges::count(same->offers, update.source, &Update::source) == 0) {
    same->offers.push_back(update);
    same->since = std::min(same->since, update.number);
  }
}

Holdback PublishedTree::holdback() const {
  return {step_.now, settings_.limits.withdrawal_delay, settings_.poll_interval, rounds_};
}

void PublishedTree::settle(const std::function<Backlog()>& backlog) {
  std::vector<Queue*> queues;
  for (Slot* slot : std::views::values(waiting_)) {
    for (Change& change : slot->changes)
      change.follows_expiry = change.previous && !is_current(change.previous.get());
    queues.push_back(slot);
  }
  while (!newcomers_.empty() && newcomers_.begin()->second + settings_.poll_interval <= step_.now)
    newcomers_.erase(newcomers_.begin());
  if (!queues.empty()) {
    Holdings unserved;
    for (const CaId id : std::views::keys(newcomers_))
      unserved.push_back(&nodes_.at(id).ca.authority->resources);
    holdback().decide(queues, backlog(), unserved);
  }
  for (const auto& [key, slot] : std::map(waiting_)) {
    if (slot->ready == 0) continue;
    if (const Change& change = slot->changes[slot->ready - 1];
        change.effect == Effect::removes &&
        step_.now >= change.admitted + settings_.limits.withdrawal_delay) {
      log_.warning(
          "{}: is served although the rest of its update has not come, so what it removes may be "
          "missing (max-withdrawal-delay)",
          change.point->uri.str());
    }
    release(*slot, slot->ready);
  }
  for (const auto& [id, node] : std::exchange(ended_, {})) refresh(*node);
  for (auto entry = leaving_.begin(); entry != leaving_.end();) {
    const auto [id, node] = *entry;
    refresh(*node);
    if (is_dropped(*node)) erase(*node);
    entry = leaving_.upper_bound(id);
  }
  if (std::exchange(has_demand_changed_, false) && (lacks_room() || !left_out_.empty()))
    share_room();
}

void PublishedTree::set_point(Slot& slot, std::shared_ptr<const Point> point) {
  if (slot.point && !slot.point->is_anchor) demand_.remove(slot.point->uri.host(), slot.point->ref);
  slot.point = std::move(point);
  if (slot.point && !slot.point->is_anchor) demand_.add(slot.point->uri.host(), slot.point->ref);
  has_demand_changed_ = true;
}

void PublishedTree::share_room() {
  std::vector<const ValidCa*> cas;
  cas.reserve(nodes_.size());
  for (const auto& [id, node] : nodes_) cas.push_back(&node.ca);
  const auto before = std::exchange(left_out_, {});
  TreeRoom taken(settings_.limits);
  std::set<const Slot*> placed;
  share_out(cas, [&](const ValidCa& ca) -> std::optional<std::uint64_t> {
    const Slot* slot = nodes_.at(ca.id).slot;
    const Point* point = slot->point.get();
    if (point == nullptr || point->is_anchor || placed.contains(slot)) return 0;
    const rpki::Fqdn host = point->uri.host();
    taken.add(host, point->ref);
    if (taken.exceeded().empty()) {
      placed.insert(slot);
      // Room in one of 256 partitions is so much scarcer.
      return TreeRoom::size_of(point->ref) * (demand_.is_overfull(host, point->ref) ? 256 : 1);
    }
    const Instant since = before.contains(ca.id) ? before.at(ca.id).since : step_.now;
    left_out_[ca.id] = {point->uri.str(), since,
                        fmt::format("room in the tree ({})", taken.exceeded())};
    taken.remove(host, point->ref);
    return std::nullopt;
  });
  if (before.empty() && !left_out_.empty()) {
    const Wait& first = left_out_.begin()->second;
    log_.warning("{}: is not served, with {} more, for lack of {}", first.uri, left_out_.size() - 1,
                 first.cause);
  }
  for (const auto* ids : {&before, &std::as_const(left_out_)}) {
    for (const CaId id : std::views::keys(*ids)) refresh(nodes_.at(id));
  }
}

bool PublishedTree::is_current(const Point* point) const {
  return point != nullptr && step_.time <= point->expires;
}

bool PublishedTree::is_dropped(const Node& node) const {
  const Point* parents = node.parent != nullptr ? node.parent->slot->point.get() : nullptr;
  return (node.ca.authority && step_.time > node.ca.authority->validity.until) ||
         (node.dropped_by && *node.dropped_by <= (parents ? parents->edition() : Edition()));
}

bool PublishedTree::is_listed(const Node& node) const {
  const Node* parent = node.parent;
  return !is_dropped(node) && !left_out_.contains(node.ca.id) &&
         (parent == nullptr ||
          (parent->published && node.ca.listed_by <= parent->published->edition()));
}

/// Publishes the last of the slot's first `count` changes.
void PublishedTree::release(Slot& slot, std::size_t count) {
  set_point(slot, slot.changes.at(count - 1).point);
  log_.debug("{}: serving number {}", slot.point->uri.str(), slot.point->ref.number.decimal());
  slot.changes.erase(slot.changes.begin(), slot.changes.begin() + std::ptrdiff_t(count));
  if (slot.changes.empty()) {
    slot.changes.shrink_to_fit();
    slot.sources.clear();
    waiting_.erase(slot.key);
  }
  for (Node* node : std::views::values(slot.nodes)) refresh(*node);
}

/// Brings the CA, and those below it, into line with their slots.
void PublishedTree::refresh(Node& node) {
  const bool is_published =
      is_listed(node) && node.has_admitted && is_current(node.slot->point.get());
  const auto before = std::exchange(node.published, is_published ? node.slot->point : nullptr);
  if (before == node.published) return;
  listener_(node.ca, before.get(), node.published);
  for (Node* child : std::views::values(node.children)) refresh(*child);
}

void PublishedTree::erase(Node& node) {
  rpki::invariant(!node.published && leaving_.contains(node.ca.id));
  while (!node.children.empty()) erase(*node.children.begin()->second);
  const CaId id = node.ca.id;
  const rpki::Digest key = node.slot->key;
  if (node.parent != nullptr) node.parent->children.erase(id);
  node.slot->nodes.erase(id);
  if (node.slot->nodes.empty()) {
    set_point(*node.slot, nullptr);
    waiting_.erase(key);
    slots_.erase(key);
  }
  left_out_.erase(id);
  leaving_.erase(id);
  nodes_.erase(id);
}

Instant PublishedTree::next_deadline() const {
  Instant deadline = Instant::max();
  for (const Slot* slot : std::views::values(waiting_))
    deadline = std::min(deadline, holdback().deadline(slot->changes.front()));
  return deadline;
}

rpki::Time PublishedTree::next_expiry() const {
  rpki::Time expiry = rpki::Time::max();
  for (const Slot* slot : std::views::values(waiting_)) {
    if (is_current(slot->point.get())) expiry = std::min(expiry, slot->point->expires + 1s);
  }
  for_each_leaving([&](const ValidCa& ca, const Point* point) {
    expiry = std::min({expiry, point->expires + 1s, ca.authority->validity.until + 1s});
  });
  return expiry;
}

std::set<Repository> PublishedTree::awaited() const {
  std::set<Repository> all;
  for (const Slot* slot : std::views::values(waiting_))
    all.insert(slot->awaited.begin(), slot->awaited.end());
  return all;
}

std::set<rpki::Digest> PublishedTree::waiting_objects() const {
  std::set<rpki::Digest> hashes;
  const auto add = [&](const Point& point) {
    if (!hashes.insert(point.ref.hash).second || point.is_anchor) return;
    for (const auto& file : rpki::read_manifest_content(objects_.must_get(point.ref.hash)).files)
      hashes.insert(file.hash);
  };
  for (const auto& [id, node] : nodes_) {
    if (node.slot->point && !node.published) add(*node.slot->point);
    for (const Change& change : node.slot->changes) add(*change.point);
  }
  return hashes;
}

std::vector<Wait> PublishedTree::waits() const {
  std::vector<Wait> all;
  std::ranges::transform(std::views::values(waiting_), std::back_inserter(all), &Slot::wait);
  std::ranges::copy(std::views::values(left_out_), std::back_inserter(all));
  std::ranges::stable_sort(all, {}, &Wait::since);
  return all;
}

std::optional<Wait> PublishedTree::wait_of(CaId id) const {
  for (const Node* node = &nodes_.at(id); node != nullptr; node = node->parent) {
    if (left_out_.contains(node->ca.id)) return left_out_.at(node->ca.id);
    if (!node->slot->changes.empty()) return node->slot->wait();
    if (!node->has_admitted || (node->published && !leaving_.contains(node->ca.id))) break;
  }
  return std::nullopt;
}

const Point* PublishedTree::point_of(CaId id) const {
  for (const Node* node : std::views::values(nodes_.at(id).slot->nodes)) {
    if (node->published) return node->published.get();
  }
  return nullptr;
}

void PublishedTree::for_each(const Visit& visit) const {
  for (const auto& [id, node] : nodes_) {
    if (node.ca.authority && (node.published || !leaving_.contains(id)))
      visit(node.ca, node.published.get());
  }
}

void PublishedTree::for_each_leaving(const Visit& visit) const {
  for (const Node* node : std::views::values(leaving_)) {
    if (node->ca.authority && node->published) visit(node->ca, node->published.get());
  }
}

}  // namespace mesh
