#include "mesh/gate/chain.h"

#include "rpki/base/error.h"

namespace mesh {
namespace {

rpki::Digest hash_of(rpki::ByteView first, rpki::ByteView second) {
  rpki::Bytes both = rpki::to_bytes(first);
  rpki::append(both, second);
  return rpki::sha256(both);
}

std::string file_name_of(const Ca& child) {
  return child.certificate_uri.substr(child.certificate_uri.rfind('/') + 1);
}

}  // namespace

rpki::Digest lineage_of(const rpki::KeyId& aki, const rpki::RsyncUri& manifest) {
  return rpki::sha256(rpki::as_bytes(manifest.directory().str() + aki.hex()));
}

void Chain::follow_anchors() {
  for (std::size_t tal = 0; tal < parts_.anchors.tals().size(); ++tal) {
    Root& root = roots_[tal];
    if (root.id == 0) {
      root.id = parts_.wants.new_waiter();
      parts_.published.add({.id = root.id, .tal = tal},
                           rpki::sha256(parts_.anchors.tals()[tal].key.id().bytes));
    }
    if (const Anchors::Choice* choice = parts_.anchors.choose(tal, parts_.step.time)) {
      if (!root.point || root.point->ref.hash != choice->certificate.hash())
        change_anchor(tal, root, *choice);
    } else if (root.point) {
      if (root.ca != nullptr) remove(*root.ca, {});
      root = {root.id};
      parts_.published.end(root.id, true);
    }
  }
}

/// A certificate that grants something else may come with changes below it, from any source.
void Chain::change_anchor(std::size_t tal, Root& root, const Anchors::Choice& choice) {
  const rpki::Authority& next = choice.authority;
  parts_.local.objects().put(choice.certificate);
  // The choices have no order of their own that always rises, so they are counted.
  const rpki::Time turn = root.point ? root.point->edition().this_update + 1s : rpki::Time();
  Change change{.offers = {{every_source, parts_.step.number}},
                .since = parts_.step.number,
                .previous = root.point,
                .shift = Shift{.gained = next.resources}};
  change.point = root.point =
      std::make_shared<Point>(Point{.uri = next.locations.manifests.front(),
                                    .ref = {.hash = choice.certificate.hash(), .this_update = turn},
                                    .expires = next.validity.until,
                                    .is_anchor = true});
  if (root.ca != nullptr && !rpki::grant_the_same(*root.ca->authority, next)) {
    if (root.ca->point) change.effect = Effect::removes;
    change.shift->lost = root.ca->authority->resources;
    remove(*std::exchange(root.ca, nullptr), root.point->edition());
  }
  parts_.published.admit(root.id, std::move(change), {});
  if (parts_.policy.trust_sources) return;
  if (root.ca == nullptr) {
    root.ca = &cas_.add(nullptr);
    root.ca->parent_id = root.id;
    root.ca->tal = tal;
    root.ca->certificate_uri = parts_.anchors.tals()[tal].uris.front();
    root.ca->listed_by = root.point->edition();
    root.ca->awaited_since = parts_.step.number;
  }
  root.ca->certificate = choice.certificate.hash();
  root.ca->authority = std::make_shared<rpki::Authority>(next);
  if (root.ca->is_valid) parts_.published.renew(*root.ca);
  cas_.enqueue(*root.ca);
}

bool Chain::is_valid(Ca& ca) {
  const bool is_new = ca.is_unchecked;
  const auto authority = is_new ? read_certificate(ca) : ca.authority;
  if (ca.is_unchecked) return false;
  std::span<const rpki::SerialNumber> revoked;
  if (ca.parent != nullptr) revoked = ca.parent->revoked;
  auto fault = authority ? chain_fault(*authority, revoked, parts_.step.time) : std::nullopt;
  if (ca.is_valid &&
      (!authority || fault || (is_new && !rpki::grant_the_same(*authority, *ca.authority)))) {
    start_over(ca);
    return false;
  }
  ca.authority = authority;
  if (ca.is_valid && is_new) parts_.published.renew(ca);
  if (ca.is_valid || !authority) return ca.is_valid;

  ca.is_fault_disputed = !fault || parts_.step.time < authority->validity.from;
  if (!fault) fault = cas_.obstacle(ca);
  if (fault && *fault != ca.fault) parts_.log.warning("{}: {}", ca.certificate_uri, *fault);
  ca.fault = fault.value_or("");
  if (fault) return false;

  ca.key_id = authority->key.id();
  ca.lineage =
      hash_of(ca.parent != nullptr ? ca.parent->lineage.bytes : rpki::ByteView(), ca.key_id.bytes);
  cas_.set_valid(ca);
  ca.held = find_held(ca);
  if (ca.held && std::ranges::count(ca.places, ca.held->uri) == 0) ca.former_place = ca.held->uri;
  parts_.published.add(ca, hash_of(ca.key_id.bytes, rpki::as_bytes(ca.places.front().str())));
  return true;
}

void Chain::start_over(Ca& ca) {
  // It is no trust anchor: `follow_anchors` sees to their dates, and their repositories come first.
  Ca& parent = *ca.parent;
  const rpki::ManifestFile file{file_name_of(ca), ca.certificate};
  const Edition listed_by = ca.listed_by;
  add_child(parent, file, listed_by, remove(ca, listed_by));
}

void Chain::share_repositories() {
  for (const CaId id : cas_.share_repositories()) start_over(*cas_.find(id));
}

bool Chain::make_room_below(const Ca& ca) {
  while (!cas_.has_room_below(ca)) {
    Ca* crowder = cas_.crowder_of(ca);
    if (crowder == nullptr) return false;
    // Many at once, since the search costs time for each of them.
    for (std::size_t count = (crowder->children.size() / 16) + 1; count > 0; --count)
      remove(*crowder->children.rbegin()->second, Edition());
    if (!std::exchange(crowder->is_crowded, true))
      parts_.log.warning("{}: {}", crowder->point->uri.str(), too_many_cas);
    cas_.enqueue(*crowder);
  }
  return true;
}

/// Null if it is bad, is a router's, or has yet to be checked.
std::shared_ptr<const rpki::Authority> Chain::read_certificate(Ca& ca) {
  try {
    auto checked = parts_.checks.certificate(ca.certificate, ca.parent->authority);
    ca.is_unchecked = !checked;
    if (!checked) return nullptr;
    return std::make_shared<rpki::Authority>(
        within_issuer(std::move(*checked), *ca.parent->authority));
  } catch (const rpki::BadInput& fault) {
    ca.is_unchecked = false;
    if (ca.is_valid || rpki::is_router_certificate(parts_.local.objects().must_get(ca.certificate)))
      return nullptr;
    ca.fault = fault.what();
    ca.is_fault_disputed = !fault.is_outright;
    parts_.log.warning("{}: {}", ca.certificate_uri, ca.fault);
    return nullptr;
  }
}

/// The last manifest that was published for the CA, which its next one must follow.
std::optional<store::HeldManifest> Chain::find_held(const Ca& ca) {
  enum class Fit : std::uint8_t { none, same_place_elsewhere_in_chain, renamed, exact };
  const auto fit_of = [&](const store::HeldManifest& held) {
    const bool same_place = std::ranges::count(ca.places, held.uri) > 0;
    if (held.lineage != ca.lineage) {
      // A key rollover above it gives a CA a new lineage, and must not let old manifests back in.
      const bool was_validated = held.lineage != lineage_of(held.aki, held.uri);
      return same_place && was_validated ? Fit::same_place_elsewhere_in_chain : Fit::none;
    }
    if (same_place) return Fit::exact;
    // A second certificate for the key, with a place of its own, is not a change of filename.
    const auto others = cas_.claimants(held.uri, ca.key_id, most_compared_twins);
    return std::ranges::count(others, ca.lineage, &Ca::lineage) > 0 ? Fit::none : Fit::renamed;
  };
  std::vector<store::HeldManifest> all =
      store::load_held(parts_.database, ca.key_id, ca.lineage, most_compared_twins);
  const auto best = std::ranges::max_element(all, {}, [&](const store::HeldManifest& held) {
    return std::pair(fit_of(held), held.this_update);
  });
  if (best == all.end() || fit_of(*best) == Fit::none) return std::nullopt;
  if (std::exchange(best->lineage, ca.lineage) != ca.lineage)
    store::save_held(parts_.database, *best);
  return std::move(*best);
}

void Chain::install(Ca& ca, Admitted admitted) {
  const CheckedManifest& manifest = *admitted.manifest;
  const rpki::ManifestContent& content = manifest.content;
  Point point{manifest.uri, manifest.ref, manifest.crl.hash, admitted.expires};
  std::ranges::remove_copy_if(content.files, std::back_inserter(point.inessential),
                              rpki::is_essential, &rpki::ManifestFile::name);
  point.is_restored = ca.held && ca.held->hash == point.ref.hash && !ca.held->forgotten;
  if (!point.is_restored) clear_conflicts(ca);
  if (ca.held && ca.has_renamed(*ca.held, point.uri)) {
    parts_.alerts.announce(
        AlertKind::manifest_filename_changed, point.uri.str(),
        fmt::format("takes the place of {}; its number, {}, is not compared with {} (RFC 9981 "
                    "section 2)",
                    ca.held->uri.str(), content.number.decimal(), ca.held->number.decimal()));
  }
  ca.held = held_record(ca, point);
  ca.set_own_bytes(manifest.stored_bytes);
  ca.revoked = std::move(admitted.crl.revoked);

  Change change{Effect::unknown, std::move(admitted.updates), ca.awaited_since};
  for (const Update& update : change.offers) change.since = std::min(change.since, update.number);
  change.previous = std::exchange(ca.point, std::make_shared<Point>(std::move(point)));
  change.point = ca.point;
  // A first point may be from a source that is behind the update that waits for this CA.
  if (change.previous) {
    ca.awaited_since = no_update;
    const rpki::ManifestContent before =
        rpki::read_manifest_content(parts_.local.objects().must_get(change.previous->ref.hash));
    if (content.number.follows(before.number)) change.effect = Effect::adds;
    if (rpki::compare_files(before, content).removes) change.effect = Effect::removes;
  }
  const bool drops_a_child = drop_children(ca, content, change.since);
  if (drops_a_child) change.effect = Effect::removes;
  add_children(ca, content, change.since);

  // A source that is behind may still offer manifests of the children that are dropped.
  std::vector<SourceId> sources;
  std::ranges::transform(change.offers, std::back_inserter(sources), &Update::source);
  for (const OfferBook::Entry* entry : parts_.offers.at(manifest.uri, ca.key_id)) {
    if (drops_a_child || !change.previous || entry->hash != change.previous->ref.hash)
      std::ranges::transform(entry->updates, std::back_inserter(sources), &Update::source);
  }
  parts_.published.admit(ca.id, std::move(change), sources);
}

/// Returns whether a valid child is dropped, revoked or has another certificate.
bool Chain::drop_children(Ca& ca, const rpki::ManifestContent& manifest, UpdateNumber& since) {
  bool has_dropped = false;
  for (auto entry = ca.children.begin(); entry != ca.children.end();) {
    const rpki::ManifestFile* file = manifest.find(entry->first);
    Ca& child = *(entry++)->second;
    const bool is_same = file != nullptr && file->hash == child.certificate;
    const bool is_revoked =
        child.authority && std::ranges::binary_search(ca.revoked, child.authority->serial);
    if (is_same && !child.is_valid && child.authority) cas_.enqueue(child);  // The CRL is another.
    if (is_same && (!child.is_valid || !is_revoked || child.is_unchecked)) continue;
    has_dropped = has_dropped || child.is_valid;
    if (file == nullptr || is_same || !child.is_valid) {
      since = std::min(since, remove(child, ca.point->edition()));
      continue;
    }
    // It stays until it is known whether the new certificate is a renewal.
    child.certificate = file->hash;
    child.is_unchecked = true;
    child.listed_by = ca.point->edition();
    child.awaited_since = std::min(child.awaited_since, since);
    cas_.enqueue(child);
  }
  return has_dropped;
}

void Chain::add_children(Ca& ca, const rpki::ManifestContent& manifest, UpdateNumber since) {
  const bool was_crowded = std::exchange(ca.is_crowded, false);
  for (const rpki::ManifestFile& file : manifest.files) {
    if (!ca.authority || !file.name.ends_with(".cer") || ca.children.contains(file.name)) continue;
    ca.is_crowded = !make_room_below(ca);
    if (ca.is_crowded) break;
    add_child(ca, file, ca.point->edition(), since);
  }
  if (ca.is_crowded && !was_crowded)
    parts_.log.warning("{}: {}", ca.point->uri.str(), too_many_cas);
}

void Chain::add_child(Ca& parent, const rpki::ManifestFile& file, const Edition& listed_by,
                      UpdateNumber since) {
  rpki::invariant(parent.is_valid && parent.point && !parent.children.contains(file.name));
  Ca& child = cas_.add(&parent);
  child.certificate_uri = parent.point->uri.sibling(file.name).str();
  child.certificate = file.hash;
  child.is_unchecked = true;
  child.listed_by = listed_by;
  child.awaited_since = since;
  parent.children[file.name] = &child;
}

void Chain::end_point(Ca& ca, bool at_once) {
  while (!ca.children.empty()) remove(*ca.children.begin()->second, {});
  ca.point.reset();
  ca.set_own_bytes(0);
  ca.is_crowded = false;
  clear_conflicts(ca);
  parts_.published.end(ca.id, at_once);
}

void Chain::weigh_again(Ca& ca) {
  const rpki::Bytes manifest = parts_.local.objects().must_get(ca.held->hash);
  const std::uint64_t bytes =
      parts_.checks.stored_bytes(manifest.size(), rpki::read_manifest_content(manifest));
  if (ca.has_room_for(bytes, parts_.limits)) {
    ca.set_own_bytes(bytes);
    return;
  }
  // It is then refused, as by a node that got all of its files at once.
  end_point(ca, true);
  cas_.enqueue(ca);
}

void Chain::review_point(Ca& ca) {
  if (ca.point && !is_binding(*ca.held, parts_.step.time)) {
    if (!ca.held->forgotten) {
      parts_.log.warning("{}: expired at {}, and is no longer served", ca.held->uri.str(),
                         rpki::to_rfc3339(ca.held->expires));
    }
    end_point(ca, ca.held->forgotten);
  }
  if (ca.is_crowded && cas_.has_room_below(ca)) {
    add_children(ca, rpki::read_manifest_content(parts_.local.objects().must_get(ca.held->hash)),
                 no_update);
  }
}

UpdateNumber Chain::remove(Ca& ca, const std::optional<Edition>& dropped_by) {
  UpdateNumber since = ca.awaited_since;
  while (!ca.children.empty()) since = std::min(since, remove(*ca.children.begin()->second, {}));
  if (ca.is_valid) since = std::min(since, parts_.published.remove(ca.id, dropped_by));
  if (ca.parent != nullptr) ca.parent->children.erase(file_name_of(ca));
  const std::vector<rpki::RsyncUri> places = ca.places;
  cas_.erase(ca);
  for (const rpki::RsyncUri& place : places) {
    if (!cas_.is_claimed(place)) parts_.alerts.clear(AlertKind::manifest_conflict, place.str());
  }
  return since;
}

void Chain::clear_conflicts(const Ca& ca) {
  for (const rpki::RsyncUri& place : ca.places)
    parts_.alerts.clear(AlertKind::manifest_conflict, place.str());
}

}  // namespace mesh
