#include "mesh/vouch/doubts.h"

#include <utility>

#include "rpki/base/text.h"

namespace mesh {
namespace {

/// A CA may be this many poll intervals behind what is offered. Several hops must fit in the grace.
constexpr int polls_of_patience = 5;
/// Followers refuse a larger statement. Quoting can double a doubt's size.
constexpr std::size_t most_bytes_of_doubts = max_statement_size / 4;

std::size_t size_of(const Doubts::value_type& doubt) {
  return doubt.first.str().size() + doubt.second.size() + 8;
}

/// The modules with most give way. A CA's own directories lie below it, so those nearest the top
/// are kept.
void trim(Freshness& modules) {
  std::vector<std::pair<std::size_t, Doubts*>> by_size;
  for (auto& [uri, module] : modules) {
    std::size_t size = 0;
    for (const auto& doubt : module.doubts) size += size_of(doubt);
    by_size.emplace_back(size, &module.doubts);
  }
  std::ranges::stable_sort(by_size, {}, [](const auto& entry) { return entry.first; });
  std::size_t room = most_bytes_of_doubts;
  for (std::size_t left = by_size.size(); auto [size, doubts] : by_size) {
    std::multimap<std::ptrdiff_t, Doubts::iterator> by_depth;
    for (auto doubt = doubts->begin(); doubt != doubts->end(); ++doubt)
      by_depth.emplace(std::ranges::count(doubt->first.str(), '/'), doubt);
    for (auto deepest = by_depth.rbegin(); deepest != by_depth.rend() && size > room / left;
         ++deepest) {
      size -= size_of(*deepest->second);
      doubts->erase(deepest->second);
    }
    room -= size;
    --left;
  }
}

}  // namespace

class DoubtFinder::Search {
 public:
  Search(DoubtFinder& finder, const Scene& scene, Freshness& modules)
      : finder_(finder), scene_(scene), modules_(modules) {}

  void run(std::span<const UnservedOffer> unserved) {
    const auto behind_before = std::exchange(finder_.behind_since_, {});
    const bool has_stale_guest = std::ranges::any_of(modules_, [&](const auto& entry) {
      return std::ranges::any_of(entry.second.repositories, [&](const auto& repository) {
        return !is_current(repository, entry.second);
      });
    });
    for (const auto& [id, ca] : scene_.cas.all()) {
      examine_certificate(ca);
      if (!ca.is_valid) continue;
      if (has_stale_guest) examine_repository(ca);
      examine_offers(ca, behind_before);
    }
    examine_orphans(unserved);
    keep_to_their_own();
    trim(modules_);
  }

 private:
  struct Candidate {
    std::string reason;
    /// It rests on what the module's own repository, or the operator's folder, has there.
    bool is_first_hand = false;
    const Ca* ca = nullptr;
  };

  struct Orphan {
    UnservedOffer offer;
    rpki::RsyncUri certificate;
  };

  /// Whether it is as fresh as `module` needs it to be, until the next survey.
  bool is_current(const RepositoryFreshness& repository, const ModuleFreshness& module) const {
    // Beside a module that is itself only a copy, the client judges the age of both.
    const rpki::Time oldest =
        module.own().is_read_lately(scene_.now) ? oldest_copy(scene_.time) : rpki::Time::min();
    return repository.is_fresh(scene_.now + scene_.poll_interval, oldest);
  }

  bool is_first_hand(const rpki::RsyncUri& place, std::span<const Update> offers) const {
    const auto module = modules_.find(place.module());
    return module != modules_.end() && std::ranges::any_of(offers, [&](const Update& offer) {
             const auto origin = scene_.sources.origins.find(offer.source);
             if (origin == scene_.sources.origins.end())
               return scene_.sources.copies.contains(offer.source);
             return origin->second == module->second.own().notification ||
                    origin->second == module->first.str();
           });
  }

  void cast(const rpki::RsyncUri& place, Candidate candidate) {
    const auto [entry, is_new] = candidates_.try_emplace(place.directory(), candidate);
    if (!is_new && candidate.is_first_hand) entry->second = std::move(candidate);
  }

  void examine_certificate(const Ca& ca) {
    if (ca.is_crowded) suspects_.insert(ca.held->uri.directory().str());
    if (ca.fault.empty() || !ca.is_fault_disputed) return;
    suspects_.insert(ca.certificate_uri);
    if (ca.authority)
      cast(ca.authority->locations.manifests.front(), {"its certificate " + ca.fault});
  }

  void examine_repository(const Ca& ca) {
    const rpki::CaLocations& locations = ca.authority->locations;
    const auto module = modules_.find(locations.repository.module());
    if (module == modules_.end() || locations.notification == module->second.own().notification)
      return;
    const auto guest = std::ranges::find(module->second.repositories, locations.notification,
                                         &RepositoryFreshness::notification);
    if (guest != module->second.repositories.end() && !is_current(*guest, module->second))
      cast(ca.places.front(),
           {"its CA has another repository, which is not being read", false, &ca});
  }

  void examine_offers(const Ca& ca, const decltype(DoubtFinder::behind_since_)& behind_before) {
    bool is_behind = scene_.parts.published.is_behind(ca.id);
    for (const OfferState& offer : ca.offers) {
      is_behind = is_behind || offer.is_pending;
      // A file that the repository itself lacks is missing for every validator too.
      const bool is_to_be_had =
          offer.is_stuck &&
          (std::ranges::any_of(offer.entries,
                               [](const auto& it) { return it.claim.has_value(); }) ||
           scene_.parts.limits.object_bytes < Limits().object_bytes);
      if (is_to_be_had || (offer.is_fault_disputed && !offer.is_pending))
        cast(offer.uri, {offer.fault, is_first_hand(offer.uri, offer.updates()), &ca});
    }
    if (!is_behind) return;
    const Point* published = scene_.parts.published.point_of(ca.id);
    const std::pair key(ca.id, published != nullptr ? published->ref.hash : rpki::Digest());
    const Instant since = behind_before.contains(key) ? behind_before.at(key) : scene_.now;
    finder_.behind_since_.emplace(key, since);
    if (scene_.now - since >= scene_.poll_interval * polls_of_patience)
      cast(ca.places.front(), {"its CA's newer manifest has been waiting for long", false, &ca});
  }

  /// An *orphan* is a current manifest that has no CA which this node knows. The real RPKI has
  /// many. One is a doubt only if its certificate may be where this node has not looked.
  void examine_orphans(std::span<const UnservedOffer> unserved) {
    const auto known = std::exchange(finder_.pedigrees_, {});
    std::vector<Orphan> orphans;
    for (const UnservedOffer& offer : unserved) {
      const rpki::RsyncUri& place = *offer.place;
      if (!modules_.contains(place.module())) continue;
      if (const auto& claim = offer.entry->claim) {
        if (scene_.cas.claimants(place, claim->aki, 1).empty())
          cast(place, {"a peer serves a CA there that this node does not know"});
        continue;
      }
      const rpki::Digest& hash = offer.entry->hash;
      const auto& pedigree = finder_.pedigrees_[hash] =
          known.contains(hash) ? known.at(hash) : read_pedigree(offer);
      if (pedigree && scene_.time <= pedigree->expires &&
          scene_.cas.claimants(place, pedigree->aki, 1).empty())
        orphans.push_back({offer, pedigree->certificate});
    }
    // A doubted directory may hold the certificates of further orphans.
    for (std::uint64_t depth = 0; depth <= scene_.parts.limits.ca_depth; ++depth) {
      if (std::erase_if(orphans, std::bind_front(&Search::cast_if_unseen, this)) == 0) break;
    }
  }

  std::optional<Pedigree> read_pedigree(const UnservedOffer& offer) const {
    try {
      const auto bytes = scene_.parts.local.read(offer.entry->hash, *offer.place, {});
      const rpki::Manifest manifest = rpki::parse_manifest(bytes.value_or(rpki::Bytes()));
      if (!manifest.ee.issuer_certificate) return std::nullopt;
      return Pedigree{manifest.aki, *manifest.ee.issuer_certificate, manifest.validity.until};
    } catch (const rpki::BadInput&) {
      return std::nullopt;
    }
  }

  bool cast_if_unseen(const Orphan& orphan) {
    const rpki::RsyncUri& place = *orphan.offer.place;
    const rpki::RsyncUri directory = orphan.certificate.directory();
    const auto module = modules_.find(directory.module());
    // Of a module without CAs, only a trust anchor's certificate has been read.
    const bool is_seen = module != modules_.end() && module->second.own().cas > 0 &&
                         is_current(module->second.own(), modules_.at(place.module())) &&
                         !module->second.doubts.contains(directory) &&
                         !candidates_.contains(directory) && !suspects_.contains(directory.str()) &&
                         !suspects_.contains(orphan.certificate.str());
    if (is_seen) return false;
    cast(place, {fmt::format("a manifest's certificate is at {}, which the relay may lack",
                             rpki::printable(orphan.certificate.str())),
                 is_first_hand(place, orphan.offer.entry->updates)});
    return true;
  }

  /// Anyone can name any directory. So where another CA of the module's own repository is served,
  /// only that repository can give cause for doubt.
  void keep_to_their_own() {
    for (const auto& [id, ca] : scene_.cas.all()) {
      if (candidates_.empty()) return;
      if (!ca.point) continue;
      const auto entry = candidates_.find(ca.held->uri.directory());
      if (entry == candidates_.end() || entry->second.is_first_hand || entry->second.ca == &ca)
        continue;
      const auto module = modules_.find(entry->first.module());
      if (module != modules_.end() &&
          module->second.own().notification == ca.authority->locations.notification)
        candidates_.erase(entry);
    }
    for (const auto& [directory, candidate] : candidates_) {
      if (const auto module = modules_.find(directory.module()); module != modules_.end())
        module->second.doubts.emplace(directory, rpki::printable(candidate.reason));
    }
  }

  DoubtFinder& finder_;
  const Scene& scene_;
  Freshness& modules_;
  std::map<rpki::RsyncUri, Candidate> candidates_;
  /// The URIs of certificates that a validator might accept although this node has not, and of
  /// directories with such.
  std::set<std::string> suspects_;
};

void DoubtFinder::run(const Scene& scene, std::span<const UnservedOffer> unserved,
                      Freshness& modules) {
  Search(*this, scene, modules).run(unserved);
}

}  // namespace mesh
