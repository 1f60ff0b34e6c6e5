#include "mesh/gate/report.h"

#include <fmt/core.h>

namespace mesh {
namespace {

/// Real CAs reissue with a third of a day or more to spare.
constexpr std::chrono::hours expiry_warning{3};
/// Four /8s. No CA below the registries holds as many.
constexpr std::uint64_t region_addresses = std::uint64_t{4} << 24U;

bool holds_a_region(const Ca& ca) {
  if (!ca.authority) return false;
  std::uint64_t addresses = 0;
  for (const rpki::ResourceRange& range : ca.authority->resources[rpki::Family::ipv4].ranges)
    addresses += rpki::big_endian(std::span(range.last).first(4)) -
                 rpki::big_endian(std::span(range.first).first(4)) + 1;
  return ca.parent == nullptr || addresses >= region_addresses;
}

/// As in a key rollover.
bool has_serving_twin(const Ca& ca) {
  return ca.parent != nullptr && std::ranges::any_of(ca.parent->children, [&](const auto& entry) {
           return entry.second->serving &&
                  entry.second->authority->resources == ca.authority->resources &&
                  entry.second->authority->locations.repository.host() ==
                      ca.authority->locations.repository.host();
         });
}

bool expires_soon(const Ca& ca, rpki::Time now) {
  if (!ca.serving) return false;
  const auto lifetime = ca.held->expires - ca.held->this_update;
  return ca.held->expires - now < std::min<std::chrono::seconds>(expiry_warning, lifetime / 8);
}

}  // namespace

bool suggests_wrong_clock(const CaTree& cas, rpki::Time now) {
  bool is_one_lost = false;
  rpki::Time newest;
  for (const auto& [id, ca] : cas.all()) {
    if (ca.held && !ca.held->forgotten && ca.held->this_update > now) return true;
    if (ca.serving) newest = std::max(newest, ca.held->this_update);
    is_one_lost = is_one_lost || ca.is_lost();
  }
  return is_one_lost && now - newest > default_max_age;
}

std::string why_unserved(const Ca& ca) {
  for (const OfferState& offer : ca.offers) {
    if (!offer.fault.empty()) return offer.fault;
  }
  if (std::ranges::any_of(ca.offers, &OfferState::is_fetching))
    return "its manifest or its files are still being fetched";
  if (!ca.held || ca.held->forgotten) return "no source offers this manifest of a valid CA";
  return fmt::format("no source offers a manifest newer than number {}, which was valid until {}",
                     ca.held->number.decimal(), rpki::to_rfc3339(ca.held->expires));
}

void for_each_refusal(const CaTree& cas, const std::function<void(Refusal)>& visit) {
  for (const auto& [id, ca] : cas.all()) {
    if (!ca.fault.empty()) visit({ca.certificate_uri, ca.certificate, ca.fault});
    if (ca.is_crowded && ca.has_point())
      visit({ca.latest()->uri.str(), ca.latest()->hash, std::string(too_many_cas)});
    bool is_explained = !ca.active || ca.is_hidden || ca.has_point() || ca.places.empty();
    for (const OfferState& offer : ca.offers) {
      if (offer.fault.empty()) continue;
      visit({offer.uri.str(), offer.hash, offer.fault});
      is_explained = true;
    }
    if (!is_explained)
      visit({ca.places.front().str(), ca.held ? ca.held->hash : rpki::Digest(), why_unserved(ca)});
  }
}

GateReport report(const CaTree& cas, std::size_t most_refusals) {
  GateReport result{.cas_by_repository = cas.cas_by_repository()};
  for (const auto& [id, ca] : cas.all()) {
    if (ca.is_lost() && result.lost_regions.size() < most_refusals && holds_a_region(ca) &&
        !has_serving_twin(ca)) {
      result.lost_regions.push_back(ca.active
                                        ? Refusal{ca.places.front().str(), {}, why_unserved(ca)}
                                        : Refusal{ca.certificate_uri, ca.certificate, ca.fault});
    }
    if (!ca.active || ca.is_hidden) continue;
    ++result.valid_cas;
    if (!ca.serving) ++result.unserved_cas;
    if (!ca.staged.empty()) ++result.delayed_withdrawals;
  }
  for_each_refusal(cas, [&](Refusal refusal) {
    if (result.refused++ < most_refusals) result.refusals.push_back(std::move(refusal));
  });
  return result;
}

ExpiryReport report_expiring(const CaTree& cas, rpki::Time now, std::size_t most) {
  ExpiryReport result;
  std::vector<const Ca*> expiring;
  for (const auto& [id, ca] : cas.all()) {
    if (expires_soon(ca, now)) expiring.push_back(&ca);
    const Ca* above = ca.serving ? &ca : nullptr;
    while (above != nullptr && !expires_soon(*above, now)) above = above->parent;
    if (above != nullptr) ++result.cas;
  }
  result.manifests = expiring.size();
  std::ranges::stable_sort(expiring, {}, [](const Ca* ca) { return ca->held->expires; });
  for (const Ca* ca : std::span(expiring).first(std::min(expiring.size(), most)))
    result.soonest.push_back({ca->held->uri.str(), ca->held->expires, ca->descendants + 1});
  return result;
}

}  // namespace mesh
