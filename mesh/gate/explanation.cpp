#include "mesh/gate/explanation.h"

#include "mesh/gate/gate.h"
#include "rpki/base/payloads.h"
#include "rpki/base/text.h"
#include "store/db/lookup.h"

namespace mesh {
namespace {

using LinkState = ChainLink::State;
using Links = std::vector<ChainLink>;

std::string_view directory_of(std::string_view uri) {
  return uri.substr(0, uri.rfind('/') + 1);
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

/// Empty if the manifest is not at hand, or cannot be read.
rpki::ManifestContent content_of(const GateParts& parts, const rpki::Digest& manifest,
                                 const rpki::RsyncUri& place) {
  try {
    const auto bytes = parts.local.read(manifest, place, {});
    return bytes ? rpki::read_manifest_content(*bytes) : rpki::ManifestContent();
  } catch (const rpki::BadInput&) {
    return {};
  }
}

/// From the trust anchor's certificate down to this CA's manifest.
Links chain_to(const Ca& ca, const GateParts& parts) {
  Links chain = ca.parent != nullptr ? chain_to(*ca.parent, parts) : Links();
  if (!ca.certificate_uri.empty()) {
    ChainLink& link = chain.emplace_back(ChainLink{"certificate", ca.certificate_uri});
    if (!ca.is_valid) {
      link.state = LinkState::failed;
      link.remark = ca.fault.empty() ? "is still being checked" : ca.fault;
    }
  }
  if (ca.point) {
    chain.push_back({"manifest", ca.held->uri.str(), LinkState::valid,
                     fmt::format("number {}, valid until {}", ca.held->number.decimal(),
                                 rpki::to_rfc3339(ca.held->expires))});
  } else if (const Claim claim = claim_of(ca, parts); !claim.manifests.empty()) {
    chain.push_back({"manifest", claim.manifests.front().str(),
                     ca.is_valid ? LinkState::failed : LinkState::unreached,
                     ca.is_valid ? why_unserved(ca) : ""});
    if (ca.is_valid && ca.offers.empty())
      chain.back().remark +=
          "; relays pass on only what they accept, so a node that reads the repository may know "
          "why";
  }
  return chain;
}

/// For a chain that has a failed link.
Explanation refusal_of(std::string uri, Links chain) {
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
  Explainer(const Gate& gate, rpki::RsyncUri uri)
      : parts_(gate.parts()), cas_(gate.cas()), uri_(std::move(uri)) {}

  Explanation run() {
    for (const auto& [id, ca] : cas_.all()) {
      if (ca.certificate_uri == uri_.str() && (ca.is_valid || ca.is_lost())) return as_a_whole(ca);
    }
    std::optional<Explanation> best;
    for (const Ca* ca : publishers_in(directory_of(uri_.str()))) {
      Explanation found = among_files_of(*ca);
      if (!best || found.finding < best->finding) best = std::move(found);
    }
    if (best && best->finding < Finding::no_such_file) return *best;
    if (const auto below = publishers_in(uri_.as_directory().str()); !below.empty()) {
      uri_ = uri_.as_directory();
      return as_a_whole(*below.front());
    }
    parts_.published.for_each_leaving([&](const ValidCa& ca, const Point* point) {
      if (!best && directory_of(point->uri.str()) == directory_of(uri_.str()))
        best = {uri_.str(), Finding::waiting,
                "Its CA is served, but has been dropped." + wait_of(ca)};
    });
    if (best) return *best;
    if (auto chain = chain_by_own_word()) return refusal_of(uri_.str(), std::move(*chain));
    return {uri_.str(), Finding::no_such_ca, describe_unknown_directory()};
  }

 private:
  std::vector<const Ca*> publishers_in(std::string_view directory) const {
    std::vector<const Ca*> found;
    const auto is_there = [&](const rpki::RsyncUri& place) {
      return directory_of(place.str()) == directory;
    };
    for (const auto& [id, ca] : cas_.all()) {
      if (ca.is_valid
              ? std::ranges::any_of(ca.places, is_there)
              : ca.is_lost() && std::ranges::any_of(claim_of(ca, parts_).manifests, is_there))
        found.push_back(&ca);
    }
    std::ranges::stable_partition(found, [](const Ca* ca) { return ca->point != nullptr; });
    return found;
  }

  Explanation as_a_whole(const Ca& ca) const {
    Links chain = chain_to(ca, parts_);
    if (!ca.point) return refusal_of(uri_.str(), std::move(chain));
    return served(ca, parts_.published.point_of(ca.id) != nullptr, std::move(chain));
  }

  std::string wait_of(const ValidCa& ca) const {
    const auto wait = parts_.published.wait_of(ca.id);
    return wait ? fmt::format(" The latest {} waits for {}.", wait->uri, wait->cause) : "";
  }

  Explanation served(const Ca& ca, bool is_published, Links chain) const {
    if (!parts_.policy.carries(ca.held->uri.host())) {
      return {uri_.str(), Finding::not_carried,
              "Its chain is valid, but this node does not carry that host; see --fqdn.",
              std::move(chain)};
    }
    return {uri_.str(), is_published ? Finding::served : Finding::waiting,
            (is_published ? "It is served." : "It is valid, but is not served yet.") + wait_of(ca),
            std::move(chain)};
  }

  Explanation among_files_of(const Ca& ca) const {
    const std::string_view name = uri_.filename();
    if (!ca.point || name.empty() || uri_ == ca.held->uri) return as_a_whole(ca);
    Links chain = chain_to(ca, parts_);
    const auto manifest =
        rpki::read_manifest_content(parts_.local.objects().must_get(ca.held->hash));
    const auto lists = [&](const rpki::Digest& hash, const rpki::RsyncUri& place) {
      return std::ranges::count(content_of(parts_, hash, place).files, name,
                                &rpki::ManifestFile::name) > 0;
    };
    const Point* published = parts_.published.point_of(ca.id);
    const bool is_published = published != nullptr && lists(published->ref.hash, published->uri);
    if (is_published || manifest.find(name) != nullptr) {
      chain.push_back({"file", uri_.str()});
      return served(ca, is_published, std::move(chain));
    }
    for (const OfferState& offer : ca.offers) {
      if (!lists(offer.hash, offer.uri)) continue;
      chain.push_back({"manifest", offer.uri.str(), LinkState::failed,
                       "a newer one lists the file, but " +
                           (offer.fault.empty() ? "its files are still being fetched"
                                                : "is refused: " + offer.fault)});
      return refusal_of(uri_.str(), std::move(chain));
    }
    return off_the_manifest(manifest, std::move(chain));
  }

  Explanation off_the_manifest(const rpki::ManifestContent& manifest, Links chain) const {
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
      if (directory_of(place.str()) == directory) known.emplace_back(place, entry.hash);
    });
    for (const store::HeldManifest& held : store::load_held_under(parts_.database, directory)) {
      if (directory_of(held.uri.str()) == directory) known.emplace_back(held.uri, held.hash);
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
  std::optional<Links> chain_by_own_word() const {
    Links below;
    std::string directory(directory_of(uri_.str()));
    for (std::uint64_t depth = 0; depth <= parts_.limits.ca_depth; ++depth) {
      const auto found = manifest_in(directory);
      if (!found) return std::nullopt;
      below.insert(below.begin(), {{"certificate", found->second.str(), LinkState::unreached},
                                   {"manifest", found->first.str(), LinkState::unreached}});
      directory = directory_of(found->second.str());
      const std::vector<const Ca*> parents = publishers_in(directory);
      if (parents.empty()) continue;
      Links chain = chain_to(*parents.front(), parts_);
      if (parents.front()->point) {
        below.front().state = LinkState::failed;
        below.front().remark = "is not on its parent's manifest, or names another place";
      }
      chain.insert(chain.end(), below.begin(), below.end());
      return chain;
    }
    return std::nullopt;
  }

  std::string describe_unknown_directory() const {
    const std::string_view typed = directory_of(uri_.str());
    std::vector<std::string> alike;
    std::size_t lost = 0;
    for (const auto& [id, ca] : cas_.all()) {
      lost += ca.is_lost() ? 1U : 0U;
      for (const rpki::RsyncUri& place : ca.places) {
        const std::string_view directory = directory_of(place.str());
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

void add_places_on_unserved_manifests(const Gate& gate, Question& question) {
  gate.parts().offers.for_each([&](const rpki::RsyncUri& place, const OfferBook::Entry& entry) {
    const auto is_served_by = [&](const Ca* ca) {
      const Point* point = gate.parts().published.point_of(ca->id);
      return point != nullptr && point->ref.hash == entry.hash;
    };
    if (std::ranges::any_of(gate.cas().claimants(place, std::nullopt), is_served_by)) return;
    for (const rpki::ManifestFile& file : content_of(gate.parts(), entry.hash, place).files) {
      if (file.name == question.file_name || file.hash == question.hash)
        question.places.insert(place.sibling(file.name));
    }
  });
}

bool holds_all_of_a_family(const rpki::Resources& held, const rpki::Resources& sought) {
  return std::ranges::any_of(rpki::all_families, [&](rpki::Family family) {
    rpki::ResourceRange all;
    std::fill_n(all.last.begin(), rpki::address_bits(family) / 8, 0xff);
    return !sought[family].ranges.empty() && held.holds(family, all);
  });
}

/// The CAs that hold some of the resources, and those above them. Each registry's top CAs hold
/// everything, so that counts only if no other CA holds them.
std::map<CaId, const Ca*> holders_of(const rpki::Resources& resources, const Gate& gate) {
  std::map<CaId, const Ca*> particular;
  std::map<CaId, const Ca*> all;
  for (const auto& [id, ca] : gate.cas().all()) {
    // A parent comes first. What it does not hold, its child can only overclaim.
    if (ca.parent != nullptr && ca.parent->authority && !all.contains(ca.parent->id)) continue;
    if (!ca.is_valid && !ca.is_lost()) continue;
    const rpki::Resources claimed = claim_of(ca, gate.parts()).resources;
    if (!claimed.overlaps(resources)) continue;
    all.emplace(id, &ca);
    if (ca.is_valid && holds_all_of_a_family(claimed, resources)) continue;
    for (const Ca* above = &ca; above != nullptr; above = above->parent)
      particular.emplace(above->id, above);
  }
  return particular.empty() ? all : particular;
}

bool may_have_payloads(const Ca& ca, const GateParts& parts) {
  return !ca.point || std::ranges::any_of(content_of(parts, ca.held->hash, ca.held->uri).files,
                                          [](const auto& file) {
                                            return file.name.ends_with(".roa") ||
                                                   file.name.ends_with(".asa");
                                          });
}

/// Why a CA that has a point does not serve its newest manifest. Empty if it does.
std::string why_stuck(const Ca& ca, const GateParts& parts) {
  for (const OfferState& offer : ca.offers) {
    if (offer.hash == ca.held->hash || (offer.fault.empty() && !offer.is_fetching())) continue;
    const rpki::Time issued = content_of(parts, offer.hash, offer.uri).validity.from;
    return fmt::format(" since {}: its next manifest {}",
                       rpki::to_rfc3339(std::max(issued, ca.held->this_update)),
                       offer.fault.empty() ? "lists files that are still being fetched"
                                           : "is refused: " + offer.fault);
  }
  const auto wait = parts.published.wait_of(ca.id);
  return wait ? fmt::format(" since {}: {} waits for {}", rpki::to_rfc3339(ca.held->this_update),
                            wait->uri, wait->cause)
              : "";
}

Explanation as_holder(const Ca& ca, const GateParts& parts) {
  Explanation holder{ca.certificate_uri, Finding::served, "", chain_to(ca, parts)};
  if (ca.is_valid && !parts.policy.carries(ca.places.front().host()) &&
      may_have_payloads(ca, parts)) {
    holder.finding = Finding::not_carried;
    holder.answer = fmt::format(
        "The CA {} holds these resources, and publishes on {}, which --fqdn leaves out.",
        ca.certificate_uri, ca.places.front().host().str());
  } else if (ca.is_lost()) {
    const ChainLink& failed =
        *std::ranges::find(holder.chain, LinkState::failed, &ChainLink::state);
    holder.finding = Finding::refused;
    holder.answer = fmt::format(
        "The CA {} holds these resources, but none of its payloads count, because its {} is "
        "refused: {}.",
        ca.certificate_uri, failed.type, failed.remark);
  } else if (const std::string cause = why_stuck(ca, parts); !cause.empty()) {
    holder.finding = Finding::stuck;
    holder.answer = fmt::format("The CA {} holds these resources, and has been stuck{}.",
                                ca.certificate_uri, cause);
  }
  return holder;
}

void add_holders(const Gate& gate, const Question& question, Explanations& found) {
  const GateParts& parts = gate.parts();
  for (const auto& [id, ca] : holders_of(question.resources, gate)) {
    if (found.chains.size() >= question.most) return;
    const bool is_plainly_sound =
        ca->point && why_stuck(*ca, parts).empty() && parts.policy.carries(ca->held->uri.host());
    if (is_plainly_sound && found.sound_holders.contains(repository_of(*ca->authority).name()))
      continue;
    Explanation holder = as_holder(*ca, parts);
    if (holder.finding != Finding::served) {
      found.chains.push_back(std::move(holder));
    } else {
      found.sound_holders.emplace(repository_of(*ca->authority).name(), std::move(holder));
    }
  }
}

}  // namespace

Explanations explain(const Gate& gate, Question question) {
  if (!question.file_name.empty() || question.hash)
    add_places_on_unserved_manifests(gate, question);
  Explanations found;
  if (question.resources.lists_any()) add_holders(gate, question, found);
  for (const rpki::RsyncUri& place : question.places) {
    if (found.chains.size() < question.most) found.chains.push_back(Explainer(gate, place).run());
  }
  std::ranges::stable_sort(found.chains, {}, &Explanation::finding);
  const std::string uri = question.places.empty() ? "" : found.chains.front().uri;
  for_each_refusal(gate.cas(), [&](Refusal refusal) {
    const bool is_beside =
        refusal.uri.ends_with(".mft") && directory_of(refusal.uri) == directory_of(uri);
    if (question.hash ? refusal.hash == question.hash : refusal.uri == uri || is_beside)
      found.refusals.push_back(std::move(refusal));
  });
  return found;
}

}  // namespace mesh
