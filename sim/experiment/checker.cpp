#include "sim/experiment/checker.h"

#include <utility>

#include <fmt/format.h>

namespace sim {
namespace {

using Hashes = std::vector<rpki::Digest>;

/// A node looks at its clock at least every ten seconds.
constexpr std::chrono::seconds expiry_slack{15};

Hashes only_in(const Hashes& these, const Hashes& those) {
  Hashes rest;
  std::ranges::set_difference(these, those, std::back_inserter(rest));
  return rest;
}

}  // namespace

void Checker::read_tree(store::Database& database, const std::optional<rpki::Digest>& head,
                        Served& served, Hashes& come, Hashes& gone) {
  const Hashes partitions = head ? truth_.listed_by(database, *head, true) : Hashes();
  for (const rpki::Digest& partition : only_in(served.partitions, partitions)) {
    std::ranges::copy(served.manifests.extract(partition).mapped(), std::back_inserter(gone));
  }
  for (const rpki::Digest& partition :
       only_in(partitions, std::exchange(served.partitions, partitions))) {
    Hashes& listed = served.manifests[partition];
    listed = truth_.listed_by(database, partition, false);
    std::erase_if(listed, std::bind_front(&PublishedObjects::is_hostile, &truth_));
    std::ranges::copy(listed, std::back_inserter(come));
  }
}

Checker::Difference Checker::observe(store::Database& database, const store::Heads& heads,
                                     rpki::Time now) {
  if (truth_.store_bound &&
      database.integer("SELECT total(length(bytes)) FROM bodies") > *truth_.store_bound)
    on_violation_(fmt::format("its store has grown beyond {} bytes", *truth_.store_bound));
  if (heads == heads_) return {};
  Hashes come;
  Hashes gone;
  for (const auto& [fqdn, head] : heads) trees_[fqdn];
  for (auto& [fqdn, served] : trees_) {
    const auto head_in = [&name = fqdn](const store::Heads& all) {
      return all.contains(name) ? std::optional(all.at(name).current) : std::nullopt;
    };
    try {
      if (head_in(heads) != head_in(heads_))
        read_tree(database, head_in(heads), served, come, gone);
    } catch (const std::runtime_error& error) {
      on_violation_(fmt::format("its tree for {} is incomplete: {}", fqdn.str(), error.what()));
      served = {};
    }
  }
  heads_ = heads;
  std::ranges::sort(come);
  std::ranges::sort(gone);
  Difference difference{only_in(gone, come), only_in(come, gone)};
  for (const rpki::Digest& hash : difference.come) add(database, hash, now);
  for (const rpki::Digest& hash : difference.gone) remove(hash);
  for (const rpki::Digest& place : std::exchange(places_to_check_, {})) {
    const auto served = places_.find(place);
    if (checks_chain_ && served != places_.end() && !certified_.contains(place) &&
        !truth_.is_anchor(served->second->uri) && !truth_.is_borrowed(served->second->uri)) {
      on_violation_(fmt::format("it serves {}, whose certificate is on no manifest that it serves",
                                served->second->uri.str()));
    }
  }
  return difference;
}

void Checker::add(store::Database& database, const rpki::Digest& hash, rpki::Time now) {
  const PublishedObjects::Manifest* manifest = truth_.find(hash);
  if (manifest == nullptr) {
    on_violation_(
        fmt::format("it serves the manifest {}, which no CA published", hash.base64url()));
    return;
  }
  const std::string& uri = manifest->uri.str();
  const PublishedObjects::Manifest*& latest =
      latest_[{manifest->aki, checks_chain_ ? place_key(manifest->uri) : rpki::Digest()}];
  if (now + expiry_slack < manifest->validity.from ||
      now > manifest->validity.until + expiry_slack) {
    on_violation_(fmt::format("it serves {} outside its validity", uri));
  }
  // Once the held manifest has expired, any may follow it. That one need not have been seen here.
  if (latest != nullptr && manifest->validity.from < latest->validity.from &&
      now <= latest->validity.until && !truth_.has_expired_successor(*latest, now)) {
    on_violation_(fmt::format("it has gone back to an older {}", uri));
  }
  // What the manifest before it listed has been checked, if that is still served.
  const auto before = places_.find(place_key(manifest->uri));
  for (const rpki::Digest& file : before != places_.end()
                                      ? only_in(manifest->files, before->second->files)
                                      : manifest->files) {
    if (!store::is_public(database, file))
      on_violation_(fmt::format("it serves {} without its file {}", uri, file.base64url()));
  }
  if (!store::is_public(database, hash))
    on_violation_(fmt::format("it lists {} but does not have it", uri));

  latest = served_[hash] = manifest;
  first_expiry_ = std::min(first_expiry_, manifest->validity.until);
  places_to_check_.insert(places_.emplace(place_key(manifest->uri), manifest)->first);
  count_children(*manifest, +1);
}

void Checker::remove(const rpki::Digest& hash) {
  const auto entry = served_.extract(hash);
  if (!entry) return;
  auto place = places_.lower_bound(place_key(entry.mapped()->uri));
  while (place->second != entry.mapped()) ++place;
  places_.erase(place);
  count_children(*entry.mapped(), -1);
}

void Checker::count_children(const PublishedObjects::Manifest& manifest, int step) {
  for (const rpki::Digest& place : manifest.children) {
    certified_[place] += step;
    if (certified_[place] > 0) continue;
    certified_.erase(place);
    places_to_check_.insert(place);
  }
}

void Checker::check_expiry(rpki::Time now) {
  if (now <= first_expiry_) return;
  for (const auto& [hash, manifest] : served_) {
    if (now > manifest->validity.until + expiry_slack)
      on_violation_(fmt::format("it still serves {}, which has expired", manifest->uri.str()));
  }
}

}  // namespace sim
