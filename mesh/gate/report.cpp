#include "mesh/gate/report.h"

#include "mesh/gate/gate.h"

namespace mesh {
namespace {

/// Real CAs reissue with a third of a day or more to spare.
constexpr std::chrono::hours expiry_warning{3};
constexpr std::size_t most_refusals = 10'000;
constexpr std::size_t most_lost_regions = 200;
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
           return entry.second->point &&
                  entry.second->authority->resources == ca.authority->resources &&
                  entry.second->authority->locations.repository.host() ==
                      ca.authority->locations.repository.host();
         });
}

rpki::Time overdue_from(const Ca& ca) {
  const auto lifetime = ca.held->expires - ca.held->this_update;
  return ca.held->expires - std::min<std::chrono::seconds>(expiry_warning, lifetime / 8);
}

/// With --trust-sources, only a current manifest shows that there is a CA.
bool counts(const Ca& ca) {
  return ca.authority ? ca.is_valid
                      : ca.is_valid &&
                            (ca.point || !std::ranges::all_of(ca.offers, &OfferState::has_expired));
}

}  // namespace

bool suggests_wrong_clock(const CaTree& cas, rpki::Time now) {
  bool is_one_lost = false;
  rpki::Time newest;
  for (const auto& [id, ca] : cas.all()) {
    if (ca.held && !ca.held->forgotten && ca.held->this_update > now) return true;
    if (ca.point) newest = std::max(newest, ca.held->this_update);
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
    if (ca.is_crowded) visit({ca.held->uri.str(), ca.held->hash, std::string(too_many_cas)});
    bool is_explained = !ca.is_valid || ca.point;
    for (const OfferState& offer : ca.offers) {
      if (offer.fault.empty()) continue;
      visit({offer.uri.str(), offer.hash, offer.fault});
      is_explained = true;
    }
    if (!is_explained)
      visit({ca.places.front().str(), ca.held ? ca.held->hash : rpki::Digest(), why_unserved(ca)});
  }
}

bool has_unserved_ca(const CaTree& cas) {
  return std::ranges::any_of(
      cas.all(), [](const auto& entry) { return counts(entry.second) && !entry.second.point; });
}

Report report_on(const Gate& gate) {
  const CaTree& cas = gate.cas();
  Report report{.waits = gate.parts().published.waits(),
                .cas_by_repository = cas.cas_by_repository(),
                .checks = gate.parts().checks.done(),
                .revision = cas.revision()};
  for (const auto& [id, ca] : cas.all()) {
    if (ca.is_lost() && holds_a_region(ca) && report.lost_regions.size() < most_lost_regions &&
        !has_serving_twin(ca)) {
      report.lost_regions.push_back(ca.is_valid
                                        ? Refusal{ca.places.front().str(), {}, why_unserved(ca)}
                                        : Refusal{ca.certificate_uri, ca.certificate, ca.fault});
    }
    report.valid_cas += counts(ca) ? 1U : 0U;
    if (!ca.point) continue;
    rpki::Time first = rpki::Time::max();
    for (const Ca* above = &ca; above != nullptr; above = above->parent)
      first = std::min(first, overdue_from(*above));
    report.terms.push_back({ca.point, ca.descendants + 1, overdue_from(ca), first});
  }
  report.unserved_cas = report.valid_cas - report.terms.size();
  for_each_refusal(cas, [&](Refusal refusal) {
    if (report.refused++ < most_refusals) report.refusals.push_back(std::move(refusal));
  });
  return report;
}

}  // namespace mesh
