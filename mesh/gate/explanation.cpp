#include "mesh/gate/explanation.h"

#include "mesh/gate/report.h"
#include "rpki/base/text.h"
#include "store/db/lookup.h"

namespace mesh {
namespace {

using LinkState = ChainLink::State;
using Chain = std::vector<ChainLink>;

std::string_view directory_of(const rpki::RsyncUri& uri) {
  return std::string_view(uri.str()).substr(0, uri.str().rfind('/') + 1);
}

/// What a CA's certificate says, whether or not it is valid.
struct Claim {
  std::vector<rpki::RsyncUri> manifests;
  rpki::Resources resources;
};

Claim claim_of(const Ca& ca, const GateParts& parts) {
  if (ca.authority) return {ca.authority->locations.manifests, ca.authority->resources};
  if (ca.fault.empty()) return {ca.places};
  try {
    const auto certificate =
        rpki::parse_certificate(parts.local.objects().must_get(ca.certificate));
    return {certificate.ca ? certificate.ca->manifests : ca.places, certificate.resources};
  } catch (const rpki::BadInput&) {
    return {};
  }
}

/// None if the manifest is not at hand, or cannot be read.
std::vector<rpki::ManifestFile> files_on(const GateParts& parts, const rpki::Digest& manifest,
                                         const rpki::RsyncUri& place) {
  try {
    if (const auto bytes = parts.local.read(manifest, place, {}))
      return rpki::read_manifest_content(*bytes).files;
    return {};
  } catch (const rpki::BadInput&) {
    return {};
  }
}

/// From the trust anchor's certificate down to this CA's manifest.
Chain chain_to(const Ca& ca, const GateParts& parts) {
  Chain chain = ca.parent != nullptr ? chain_to(*ca.parent, parts) : Chain();
  if (!ca.certificate_uri.empty()) {
    ChainLink& link = chain.emplace_back(ChainLink{"certificate", ca.certificate_uri});
    if (!ca.active) {
      link.state = LinkState::failed;
      link.remark = ca.fault.empty() ? "is still being checked" : ca.fault;
    }
  }
  if (ca.serving) {
    chain.push_back({"manifest", ca.held->uri.str(), LinkState::valid,
                     fmt::format("number {}, valid until {}", ca.held->number.decimal(),
                                 rpki::to_rfc3339(ca.held->expires))});
  } else if (const Claim claim = claim_of(ca, parts); !claim.manifests.empty()) {
    chain.push_back({"manifest", claim.manifests.front().str(),
                     ca.active ? LinkState::failed : LinkState::unreached,
                     ca.active ? why_unserved(ca) : ""});
    if (ca.active && ca.offers.empty())
      chain.back().remark +=
          "; relays pass on only what they accept, so a node that reads the repository may know "
          "why";
  }
  return chain;
}

/// For a chain that has a failed link.
Explanation refusal_of(std::string uri, Chain chain) {
  const ChainLink failed = *std::ranges::find(chain, LinkState::failed, &ChainLink::state);
  std::string answer = failed.uri == uri
                           ? fmt::format("This {} is not accepted: {}.", failed.type, failed.remark)
                           : fmt::format("It is not served, because of a {} above it. {}: {}.",
                                         failed.type, failed.uri, failed.remark);
  const bool is_a_link = uri.ends_with('/') || std::ranges::count(chain, uri, &ChainLink::uri) > 0;
  if (!is_a_link) chain.push_back({"file", uri, LinkState::unreached});
  return {std::move(uri), Finding::refused, std::move(answer), std::move(chain)};
}

class Explainer {
 public:
  Explainer(Gate& gate, rpki::RsyncUri uri)
      : parts_(gate.parts()), cas_(gate.cas()), uri_(std::move(uri)) {}

  Explanation run() {
    for (const auto& [id, ca] : cas_.all()) {
      if (ca.certificate_uri == uri_.str() && !ca.is_hidden && (ca.active || ca.is_lost()))
        return as_a_whole(ca);
    }
    std::optional<Explanation> best;
    for (const Ca* ca : publishers_in(directory_of(uri_))) {
      Explanation found = among_files_of(*ca);
      if (!best || found.finding < best->finding) best = std::move(found);
    }
    if (best && best->finding < Finding::no_such_file) return *best;
    if (const auto below = publishers_in(uri_.as_directory().str()); !below.empty()) {
      uri_ = uri_.as_directory();
      return as_a_whole(*below.front());
    }
    if (best) return *best;
    if (auto chain = chain_by_own_word()) return refusal_of(uri_.str(), std::move(*chain));
    return {uri_.str(), Finding::no_such_ca, describe_unknown_directory()};
  }

 private:
  std::vector<const Ca*> publishers_in(std::string_view directory) const {
    std::vector<const Ca*> found;
    const auto is_there = [&](const rpki::RsyncUri& place) {
      return directory_of(place) == directory;
    };
    for (const auto& [id, ca] : cas_.all()) {
      if (ca.active ? !ca.is_hidden && std::ranges::any_of(ca.places, is_there)
                    : ca.is_lost() && std::ranges::any_of(claim_of(ca, parts_).manifests, is_there))
        found.push_back(&ca);
    }
    std::ranges::stable_partition(found, &Ca::serving);
    return found;
  }

  Explanation as_a_whole(const Ca& ca) const {
    Chain chain = chain_to(ca, parts_);
    if (!ca.serving) return refusal_of(uri_.str(), std::move(chain));
    return served(ca, std::move(chain));
  }

  Explanation served(const Ca& ca, Chain chain) const {
    if (parts_.policy.carries(ca.held->uri.host()))
      return {uri_.str(), Finding::served, "It is served.", std::move(chain)};
    return {uri_.str(), Finding::not_carried,
            "Its chain is valid, but this node does not carry that host; see --fqdn.",
            std::move(chain)};
  }

  Explanation among_files_of(const Ca& ca) const {
    const std::string_view name = uri_.filename();
    if (!ca.serving || name.empty() || uri_ == ca.held->uri) return as_a_whole(ca);
    Chain chain = chain_to(ca, parts_);
    const auto manifest =
        rpki::read_manifest_content(parts_.local.objects().must_get(ca.held->hash));
    if (manifest.find(name) != nullptr) {
      chain.push_back({"file", uri_.str()});
      return served(ca, std::move(chain));
    }
    for (const StagedPoint& point : ca.staged) {
      if (point.manifest->content.find(name) == nullptr) continue;
      return {uri_.str(), Finding::waiting,
              "It is on a newer manifest, which removes other files and so waits for the rest of "
              "its update.",
              std::move(chain)};
    }
    for (const OfferState& offer : ca.offers) {
      const auto listed = files_on(parts_, offer.hash, offer.uri);
      if (std::ranges::count(listed, name, &rpki::ManifestFile::name) == 0) continue;
      chain.push_back({"manifest", offer.uri.str(), LinkState::failed,
                       "a newer one lists the file, but " +
                           (offer.fault.empty() ? "its files are still being fetched"
                                                : "is refused: " + offer.fault)});
      return refusal_of(uri_.str(), std::move(chain));
    }
    return off_the_manifest(manifest, std::move(chain));
  }

  Explanation off_the_manifest(const rpki::ManifestContent& manifest, Chain chain) const {
    chain.push_back({"file", uri_.str(), LinkState::failed, "is not on that manifest"});
    if (parts_.local.is_in_a_folder(uri_) || store::is_published(parts_.database, uri_)) {
      return {uri_.str(), Finding::unlisted,
              "The repository has this file, but its CA's manifest does not list it, so validators "
              "ignore it and it is not served (RFC 9286 section 6).",
              std::move(chain)};
    }
    std::vector<std::string> names{
        std::string(rpki::RsyncUri(chain.at(chain.size() - 2).uri).filename())};
    std::ranges::transform(manifest.files, std::back_inserter(names), &rpki::ManifestFile::name);
    const auto meant = rpki::closest_word(uri_.filename(), names);
    return {
        uri_.str(), Finding::no_such_file,
        "Its CA is valid, but lists no file of that name. " +
            (meant ? fmt::format("Did you mean {}?", *meant)
                   : "It is mistyped, or has been withdrawn, or lies unlisted in a repository that "
                     "this node does not read. A member that reads it can tell."),
        std::move(chain)};
  }

  /// Any manifest that is offered there, or once was held, with the certificate that it names.
  std::optional<std::pair<rpki::RsyncUri, rpki::RsyncUri>> manifest_in(
      std::string_view directory) const {
    std::vector<std::pair<rpki::RsyncUri, rpki::Digest>> known;
    parts_.offers.for_each([&](const rpki::RsyncUri& place, const OfferBook::Entry& entry) {
      if (directory_of(place) == directory) known.emplace_back(place, entry.hash);
    });
    for (const store::HeldManifest& held : store::load_held_under(parts_.database, directory)) {
      if (directory_of(held.uri) == directory) known.emplace_back(held.uri, held.hash);
    }
    for (const auto& [place, hash] : known) {
      try {
        const auto bytes = parts_.local.read(hash, place, {});
        if (const auto issuer =
                bytes ? rpki::parse_signed_object(*bytes).ee.issuer_certificate : std::nullopt)
          return std::pair(place, *issuer);
      } catch (const rpki::BadInput&) {
        continue;  // Another may tell.
      }
    }
    return std::nullopt;
  }

  /// The gate knows nothing of the CAs below one that fails. Their manifests say who is above them.
  std::optional<Chain> chain_by_own_word() const {
    Chain below;
    std::string directory(directory_of(uri_));
    for (std::uint64_t depth = 0; depth <= parts_.limits.ca_depth; ++depth) {
      const auto found = manifest_in(directory);
      if (!found) return std::nullopt;
      below.insert(below.begin(), {{"certificate", found->second.str(), LinkState::unreached},
                                   {"manifest", found->first.str(), LinkState::unreached}});
      directory = directory_of(found->second);
      const std::vector<const Ca*> parents = publishers_in(directory);
      if (parents.empty()) continue;
      Chain chain = chain_to(*parents.front(), parts_);
      if (parents.front()->serving) {
        below.front().state = LinkState::failed;
        below.front().remark = "is not on its parent's manifest, or names another place";
      }
      chain.insert(chain.end(), below.begin(), below.end());
      return chain;
    }
    return std::nullopt;
  }

  std::string describe_unknown_directory() const {
    const std::string_view typed = directory_of(uri_);
    std::vector<std::string> alike;
    std::size_t lost = 0;
    for (const auto& [id, ca] : cas_.all()) {
      lost += ca.is_lost() ? 1U : 0U;
      for (const rpki::RsyncUri& place : ca.places) {
        const std::string_view directory = directory_of(place);
        // Comparing two costs microseconds, so those that cannot be close are left out.
        const std::size_t half = std::min(typed.size(), directory.size()) / 2;
        if (directory.starts_with(typed.substr(0, half)) ||
            directory.ends_with(typed.substr(typed.size() - half)))
          alike.emplace_back(directory);
      }
    }
    std::string answer = "No CA that this node knows of publishes in that directory.";
    if (const auto meant = rpki::closest_word(typed, alike))
      answer += fmt::format(" Did you mean {}?", *meant);
    answer += " If the name is right, the CA is under a trust anchor that this node lacks";
    return answer +
           (lost == 0
                ? "."
                : fmt::format(", or below one of the CAs that are refused, of which there are {}.",
                              lost));
  }

  const GateParts& parts_;
  const CaTree& cas_;
  rpki::RsyncUri uri_;
};

}  // namespace

Explanation explain(Gate& gate, const rpki::RsyncUri& uri) {
  return Explainer(gate, uri).run();
}

std::vector<Explanation> explain_lost_holders(Gate& gate, const rpki::Resources& resources,
                                              std::size_t most) {
  std::vector<Explanation> found;
  for (const auto& [id, ca] : gate.cas().all()) {
    if (found.size() >= most || !ca.is_lost() ||
        !claim_of(ca, gate.parts()).resources.overlaps(resources))
      continue;
    Explanation& lost =
        found.emplace_back(refusal_of(ca.certificate_uri, chain_to(ca, gate.parts())));
    const ChainLink& failed = *std::ranges::find(lost.chain, LinkState::failed, &ChainLink::state);
    lost.answer = fmt::format(
        "A CA holds these resources, but none of its payloads count, because its {} is refused: "
        "{}.",
        failed.type, failed.remark);
  }
  return found;
}

std::vector<rpki::RsyncUri> places_on_unserved_manifests(Gate& gate, std::string_view name,
                                                         const std::optional<rpki::Digest>& hash) {
  std::vector<rpki::RsyncUri> found;
  gate.parts().offers.for_each([&](const rpki::RsyncUri& place, const OfferBook::Entry& entry) {
    const std::vector<Ca*> cas = gate.cas().claimants(Offer{place, entry.hash});
    if (std::ranges::any_of(
            cas, [&](const Ca* ca) { return ca->serving && ca->held->hash == entry.hash; }))
      return;
    for (const rpki::ManifestFile& file : files_on(gate.parts(), entry.hash, place)) {
      if (file.name == name || file.hash == hash) found.push_back(place.sibling(file.name));
    }
  });
  return found;
}

}  // namespace mesh
