#include "mesh/gate/report.h"

#include <fmt/core.h>

namespace mesh {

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
  GateReport result;
  for (const auto& [id, ca] : cas.all()) {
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

}  // namespace mesh
