#include "mesh/gate/removals.h"

#include "mesh/gate/rule.h"

namespace mesh {
namespace {

bool may_inherit(const Ca& heir, const Ca& loser) {
  return heir.active && heir.places != loser.places &&
         heir.authority->resources.overlaps(loser.authority->resources);
}

bool is_read(const Ca& heir, std::span<const Ca* const> losers, const OriginRounds& rounds,
             Instant since) {
  return std::ranges::none_of(losers, [&](const Ca* loser) { return may_inherit(heir, *loser); }) ||
         rounds.is_read_since(repository_of(*heir.authority), since);
}

/// For a point that an origin offers: whether each other repository that its losses may have
/// moved to has been read since. Those are the repositories of sibling CAs with the same resources.
bool are_heirs_read(const Ca& ca, const StagedPoint& point, const OriginRounds& rounds) {
  if (!ca.authority || !point.round_started) return true;
  // After a stop, the certificate of an heir may have yet to be found.
  for (const Ca* above = ca.parent; above != nullptr; above = above->parent) {
    if (!rounds.is_read_since(repository_of(*above->authority), Instant::min() + 1s)) return false;
  }
  const Instant since = *point.round_started;
  const auto are_all_read = [&](const Ca& parent, std::span<const Ca* const> losers) {
    return losers.empty() || std::ranges::all_of(parent.children, [&](const auto& entry) {
             return is_read(*entry.second, losers, rounds, since);
           });
  };
  const std::set<rpki::Digest> kept = certificates_on(point.manifest->content);
  std::vector<const Ca*> dropped;
  for (const auto& [hash, child] : ca.children) {
    if (child->serving && !kept.contains(hash)) dropped.push_back(child);
  }
  return are_all_read(ca, dropped) &&
         (ca.parent == nullptr || are_all_read(*ca.parent, std::array{&ca}));
}

/// Whether one of the sources that offer the point has delivered all that came with it.
bool has_rest_come(const Ca& ca, const StagedPoint& point, const Backlog& backlog,
                   const OriginRounds& rounds) {
  // A peer or a folder has all repositories in one state, and an origin has only its own.
  const auto is_whole = [&](const Update& update) {
    return backlog.is_finished(update) && !rounds.is_from_origin(update);
  };
  return std::ranges::any_of(point.updates, is_whole) ||
         (backlog.is_any_finished(point.updates) && are_heirs_read(ca, point, rounds));
}

/// The updates that offer the CA's staged points from `first` on, or manifests that those have
/// passed over, as far as they are newer than what is `served`.
std::vector<Update> updates_not_served(const Ca& ca, std::size_t first,
                                       const store::HeldManifest* served, const OfferBook& offers) {
  std::vector<Update> updates;
  for (const StagedPoint& point : std::span(ca.staged).subspan(first)) {
    if (served == nullptr || point.record.this_update > served->this_update)
      std::ranges::copy(point.updates, std::back_inserter(updates));
  }
  for (const OfferBook::Entry* offer : offers.at(ca.latest()->uri, ca.key_id)) {
    if (offer->claim && compare(*offer->claim, ca.latest()) == Succession::lags &&
        compare(*offer->claim, served) == Succession::replaces)
      std::ranges::copy(offer->updates, std::back_inserter(updates));
  }
  return updates;
}

/// A CA whose objects are about to go, by a staged point that an origin offers.
struct Loss {
  const Ca* loser;
  /// The CA that has that point: the loser, or a parent that drops it.
  const Ca* staged;
};

std::vector<Loss> losses_from_origins(const std::map<WaiterId, Ca*>& staging) {
  std::vector<Loss> losses;
  const auto is_from_origin = [](const StagedPoint& point) {
    return point.round_started.has_value();
  };
  for (const auto& [id, ca] : staging) {
    if (ca->is_hidden || !ca->authority || std::ranges::none_of(ca->staged, is_from_origin))
      continue;
    losses.push_back({ca, ca});
    for (const auto& [hash, child] : ca->children) {
      if (child->serving && child->is_leaving) losses.push_back({child, ca});
    }
  }
  return losses;
}

/// The origins' updates that take away what `heir` may inherit. An heir in another repository has
/// another source, so its own updates do not hold them back.
std::vector<Update> updates_of_losers(const Ca& heir, bool is_to_be_revealed,
                                      std::span<const Loss> losses, const OriginRounds& rounds) {
  std::vector<Update> updates;
  for (const auto& [loser, staged] : losses) {
    if ((is_to_be_revealed && loser == heir.parent && loser == staged) ||
        (loser->parent == heir.parent && may_inherit(heir, *loser))) {
      for (const StagedPoint& point : staged->staged)
        std::ranges::copy(point.updates, std::back_inserter(updates));
    }
  }
  std::erase_if(updates, [&](const Update& update) { return !rounds.is_from_origin(update); });
  return updates;
}

}  // namespace

std::set<rpki::Digest> certificates_on(const rpki::ManifestContent& manifest) {
  std::set<rpki::Digest> hashes;
  for (const rpki::ManifestFile& file : manifest.files) {
    if (file.name.ends_with(".cer")) hashes.insert(file.hash);
  }
  return hashes;
}

bool removes_something(const Ca& ca, const StagedPoint& next, store::ObjectWriter& objects) {
  if (!next.record.number.follows(ca.latest()->number)) return true;
  const rpki::ManifestContent before =
      rpki::read_manifest_content(objects.must_get(ca.latest()->hash));
  return rpki::compare_files(before, next.manifest->content).removes ||
         std::ranges::any_of(ca.children, [&](const auto& entry) {
           const Ca& child = *entry.second;
           return child.active && std::ranges::binary_search(next.revoked, child.authority->serial);
         });
}

const store::HeldManifest* served_by_twin(const Ca& ca, const CaTree& cas) {
  const store::HeldManifest* newest = nullptr;
  for (const rpki::RsyncUri& place : ca.places) {
    for (const Ca* twin : cas.claimants(place, ca.key_id, most_compared_twins)) {
      if (twin->serving && twin->held->uri == place &&
          (newest == nullptr || twin->held->this_update > newest->this_update))
        newest = &*twin->held;
    }
  }
  return newest;
}

std::size_t count_ready(const Ca& ca, const Backlog& backlog, const GateParts& parts) {
  std::size_t ready = 0;
  for (std::size_t i = 0; i < ca.staged.size(); ++i) {
    const StagedPoint& point = ca.staged[i];
    if ((ready == i && !point.removes) || parts.updates.now() >= point.deadline ||
        has_rest_come(ca, point, backlog, parts.rounds))
      ready = i + 1;
  }
  return ready;
}

bool add_unserved_offers(Backlog& backlog, const std::map<WaiterId, Ca*>& staging,
                         const CaTree& cas, const GateParts& parts) {
  // What each would serve after a release. A parent's id is lower than its children's.
  std::map<const Ca*, const store::HeldManifest*> to_serve;
  bool has_added = false;
  const auto add = [&](const std::vector<Update>& updates) {
    for (const Update& update : updates) has_added = backlog.add(update) || has_added;
  };
  const std::vector<Loss> losses = losses_from_origins(staging);
  for (const auto& [id, ca] : staging) {
    const auto parent = to_serve.find(ca->parent);
    const bool stays_hidden =
        ca->is_hidden && parent != to_serve.end() &&
        (parent->second == nullptr || parent->second->this_update < ca->listed_since);
    const std::size_t count = stays_hidden ? 0 : count_ready(*ca, backlog, parts);
    const store::HeldManifest* served = ca->serving ? &*ca->held : nullptr;
    if (count > 0) served = &ca->staged[count - 1].record;
    to_serve[ca] = served;
    if (count == ca->staged.size()) continue;

    if (stays_hidden) served = served_by_twin(*ca, cas);
    add(updates_not_served(*ca, count, served, parts.offers));
    add(updates_of_losers(*ca, ca->is_hidden && !stays_hidden, losses, parts.rounds));
  }
  return has_added;
}

}  // namespace mesh
