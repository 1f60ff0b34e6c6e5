#include "mesh/gate/points.h"

#include <utility>

#include "mesh/gate/removals.h"

namespace mesh {
namespace {

/// Each staged point keeps its file list in memory. Beyond this, the newest replaces the one
/// before.
constexpr std::size_t max_staged = 4;

}  // namespace

void Points::install(Ca& ca, Admitted point) {
  const CheckedManifest& manifest = *point.manifest;
  const bool is_restored = ca.held && ca.held->hash == manifest.ref.hash;
  StagedPoint next{.manifest = std::move(point.manifest),
                   .revoked = std::move(point.crl.revoked),
                   .record = {ca.key_id, ca.lineage, manifest.uri, manifest.ref.hash,
                              manifest.ref.number, manifest.content.validity.from, point.expires},
                   .updates = std::move(point.updates),
                   .deadline = parts_.updates.now() + parts_.limits.withdrawal_delay};
  next.round_started = parts_.rounds.earliest_start(next.updates);
  next.removes = ca.has_point() && removes_something(ca, next, parts_.local.objects());
  if (!is_restored) defer_overtaken(ca, next);
  if (ca.authority) add_children(ca, next);
  const bool must_wait = ca.is_hidden || next.removes || !ca.staged.empty();
  // A first point may be from a source that is behind the update that waits for this CA.
  if (ca.has_point()) ca.awaited_since = no_update;
  stage(ca, std::move(next));
  if (!must_wait) serve(ca, 1);
}

void Points::stage(Ca& ca, StagedPoint point) {
  if (ca.staged.size() >= max_staged) {
    const StagedPoint& skipped = ca.staged.back();
    for (const Update& update : skipped.updates) parts_.updates.defer(update, point.updates);
    point.removes = point.removes || skipped.removes;
    point.deadline = skipped.deadline;
    ca.staged.pop_back();
  }
  ca.staged.push_back(std::move(point));
  staging_.emplace(ca.id, &ca);
}

void Points::defer_overtaken(const Ca& ca, const StagedPoint& point) {
  const auto defer = [&](const Update& update) { parts_.updates.defer(update, point.updates); };
  const auto is_later = [&](const Update& update) { return update.number > ca.awaited_since; };
  if (std::ranges::all_of(point.updates, is_later)) {
    for (const Update& update : point.updates) defer({update.source, ca.awaited_since});
  }
  for (const OfferState& offer : ca.offers) {
    const auto is_older = [&](const OfferBook::Entry& entry) {
      return entry.claim && entry.claim->number < point.record.number;
    };
    if (std::ranges::any_of(offer.entries, is_older)) std::ranges::for_each(offer.updates(), defer);
  }
}

void Points::release(const Backlog& backlog) {
  // Serving one point can reveal CAs whose own later points are ready too.
  for (bool has_served = true; std::exchange(has_served, false);) {
    for (auto entry = staging_.begin(); entry != staging_.end();) {
      const auto [id, ca] = *entry;
      if (const std::size_t count = ca->is_hidden ? 0 : count_ready(*ca, backlog, parts_);
          count > 0) {
        const StagedPoint& point = ca->staged[count - 1];
        if (parts_.updates.now() >= point.deadline) {
          parts_.log.warning(
              "{}: is served although the rest of its update has not come, so what it removes may "
              "be missing (max-withdrawal-delay)",
              point.record.uri.str());
        }
        serve(*ca, count);
        has_served = true;
      }
      entry = staging_.upper_bound(id);
    }
  }
}

/// Serves the last of the first `count` staged points, and drops the ones before it.
void Points::serve(Ca& ca, std::size_t count) {
  StagedPoint point = std::move(ca.staged.at(count - 1));
  ca.staged.erase(ca.staged.begin(), ca.staged.begin() + static_cast<std::ptrdiff_t>(count));
  if (ca.staged.empty()) {
    ca.staged.shrink_to_fit();
    staging_.erase(ca.id);
  }
  parts_.log.debug("{}: serving number {}", point.record.uri.str(), point.record.number.decimal());
  listener_.serve(*point.manifest, point.record.expires);
  if (std::exchange(ca.serving, true)) listener_.withdraw(ca.held->hash);
  if (!ca.held || ca.held->hash != point.record.hash || ca.held->forgotten) hold(ca, point.record);
  ca.crl = point.manifest->crl.hash;
  cas_.note_changed(ca);
  if (ca.authority) settle_children(ca, point);
  ca.revoked = ca.children.empty() ? std::vector<rpki::SerialNumber>() : std::move(point.revoked);
}

void Points::hold(Ca& ca, const store::HeldManifest& record) {
  if (ca.held && ca.has_renamed(*ca.held, record.uri)) {
    parts_.alerts.announce(
        AlertKind::manifest_filename_changed, record.uri.str(),
        fmt::format("takes the place of {}; its number, {}, is not compared "
                    "with {} (RFC 9981 section 2)",
                    ca.held->uri.str(), record.number.decimal(), ca.held->number.decimal()));
  }
  if (ca.held && ca.held->uri != record.uri) store::erase_held(parts_.database, *ca.held);
  clear_conflicts(ca);
  store::save_held(parts_.database, ca.held.emplace(record));
  ++new_manifests_;
}

/// The new ones are hidden until the point is served.
void Points::add_children(Ca& ca, const StagedPoint& point) {
  UpdateNumber since = ca.awaited_since;
  for (const Update& update : point.updates) since = std::min(since, update.number);
  for (const auto& [hash, child] : ca.children) child->is_leaving = true;
  for (const rpki::ManifestFile& file : point.manifest->content.files) {
    if (!file.name.ends_with(".cer")) continue;
    Ca* child = child_for(ca, file, point.record, since);
    if (child == nullptr) continue;
    child->is_leaving =
        child->authority && std::ranges::binary_search(point.revoked, child->authority->serial);
  }
}

/// Finds it, or adds it as hidden. Null if there is no room.
Ca* Points::child_for(Ca& ca, const rpki::ManifestFile& file, const store::HeldManifest& listed_on,
                      UpdateNumber awaited_since) {
  if (const auto known = ca.children.find(file.hash); known != ca.children.end())
    return known->second;
  if (!cas_.has_room_below(ca)) {
    if (!std::exchange(ca.is_crowded, true))
      parts_.log.warning("{}: {}", listed_on.uri.str(), too_many_cas);
    return nullptr;
  }
  Ca& child = cas_.add(&ca);
  child.certificate_uri = listed_on.uri.sibling(file.name).str();
  child.certificate = file.hash;
  child.is_hidden = true;
  child.listed_since = listed_on.this_update;
  child.awaited_since = awaited_since;
  return ca.children[file.hash] = &child;
}

void Points::add_crowded_out(Ca& ca) {
  if (!ca.is_crowded || !cas_.has_room_below(ca)) return;
  ca.is_crowded = false;
  if (ca.serving) {
    const rpki::Bytes manifest = parts_.local.objects().must_get(ca.held->hash);
    for (const rpki::ManifestFile& file : rpki::read_manifest_content(manifest).files) {
      if (!file.name.ends_with(".cer") || ca.children.contains(file.hash)) continue;
      if (Ca* child = child_for(ca, file, *ca.held, no_update)) reveal(*child);
    }
    ca.revoked = rpki::parse_crl(parts_.local.objects().must_get(ca.crl)).revoked;
  }
  for (const StagedPoint& point : ca.staged) add_children(ca, point);
}

/// A renewal has grown no subtree. It changes certificates with the CA that it renews, which keeps
/// its own, and is then dropped in that one's place.
void Points::renew_children(Ca& ca, const StagedPoint& served,
                            const std::set<rpki::Digest>& listed) {
  for (auto& [hash, child] : ca.children) {
    Ca* old = child->fault.empty() ? cas_.renewed_by(*child) : nullptr;
    if (old == nullptr || !listed.contains(hash) ||
        (listed.contains(old->certificate) &&
         !std::ranges::binary_search(served.revoked, old->authority->serial)))
      continue;
    Ca& renewal = *child;
    std::swap(child, ca.children.at(old->certificate));
    std::swap(old->certificate, renewal.certificate);
    std::swap(old->certificate_uri, renewal.certificate_uri);
    std::swap(old->authority, renewal.authority);
    std::swap(old->is_leaving, renewal.is_leaving);
    cas_.note_changed(*old);
    cas_.enqueue(*old);
    cas_.enqueue(renewal);
  }
}

void Points::settle_children(Ca& ca, const StagedPoint& served) {
  const std::set<rpki::Digest> listed = certificates_on(served.manifest->content);
  renew_children(ca, served, listed);
  std::set<rpki::Digest> listed_later;
  for (const StagedPoint& point : ca.staged)
    listed_later.merge(certificates_on(point.manifest->content));

  std::vector<Ca*> dropped;
  for (const auto& [hash, child] : ca.children) {
    if (!listed.contains(hash)) {
      if (!child->is_hidden || !listed_later.contains(hash)) dropped.push_back(child);
      continue;
    }
    if (child->is_hidden) reveal(*child);
    if (child->authority &&
        child->active == std::ranges::binary_search(served.revoked, child->authority->serial))
      cas_.enqueue(*child);
  }
  bool is_one_to_return = false;
  for (Ca* child : dropped) {
    is_one_to_return = is_one_to_return || listed_later.contains(child->certificate);
    ca.children.erase(child->certificate);
    remove(*child);
  }
  for (const StagedPoint& point :
       is_one_to_return ? std::span(ca.staged) : std::span<StagedPoint>())
    add_children(ca, point);
}

void Points::reveal(Ca& ca) {
  ca.is_hidden = false;
  if (ca.staged.empty()) return;
  // Its twin under the old certificate has gone on taking news, and the tree must not go back.
  const store::HeldManifest* floor = served_by_twin(ca, cas_);
  const store::HeldManifest& first = ca.staged.front().record;
  if (floor == nullptr ||
      std::tie(floor->this_update, floor->number) <= std::tie(first.this_update, first.number)) {
    serve(ca, 1);
    return;
  }
  const auto same = std::ranges::find(ca.staged, floor->hash,
                                      [](const StagedPoint& point) { return point.record.hash; });
  if (same != ca.staged.end()) {
    serve(ca, static_cast<std::size_t>(same - ca.staged.begin()) + 1);
    return;
  }
  store::HeldManifest record = *floor;
  record.lineage = ca.lineage;
  stop_serving(ca);
  hold(ca, record);
  cas_.enqueue(ca);
}

void Points::expire(Ca& ca, rpki::Time now) {
  const auto has_ended = [&](const StagedPoint& point) { return !is_binding(point.record, now); };
  if (ca.is_hidden && std::ranges::any_of(ca.staged, has_ended)) stop_serving(ca);
  if (std::erase_if(ca.staged, has_ended) > 0) {
    for (StagedPoint& point : ca.staged) point.removes = true;
    if (ca.staged.empty()) staging_.erase(ca.id);
  }
  if (!ca.serving || is_binding(*ca.held, now)) return;
  if (!ca.held->forgotten && !ca.staged.empty()) {
    serve(ca, 1);
    return;
  }
  if (!ca.held->forgotten) {
    parts_.log.warning("{}: expired at {}, and is no longer served", ca.held->uri.str(),
                       rpki::to_rfc3339(ca.held->expires));
  }
  stop_serving(ca);
}

void Points::stop_serving(Ca& ca) {
  for (const auto& [hash, child] : std::exchange(ca.children, {})) remove(*child);
  ca.staged.clear();
  ca.is_crowded = false;
  staging_.erase(ca.id);
  if (std::exchange(ca.serving, false)) {
    may_have_gap_ = true;
    cas_.note_changed(ca);
    listener_.withdraw(ca.held->hash);
    clear_conflicts(ca);
  }
  ca.revoked = std::vector<rpki::SerialNumber>();
}

void Points::deactivate(Ca& ca) {
  stop_serving(ca);
  ca.drop_offers(parts_.wants);
  ca.held.reset();
  const std::vector<rpki::RsyncUri> places = ca.places;
  cas_.deactivate(ca);
  for (const rpki::RsyncUri& place : places) {
    if (!cas_.is_claimed(place)) parts_.alerts.clear(AlertKind::manifest_conflict, place.str());
  }
}

void Points::remove(Ca& ca) {
  deactivate(ca);
  cas_.erase(ca);
}

void Points::clear_conflicts(const Ca& ca) {
  for (const rpki::RsyncUri& place : ca.places)
    parts_.alerts.clear(AlertKind::manifest_conflict, place.str());
}

}  // namespace mesh
