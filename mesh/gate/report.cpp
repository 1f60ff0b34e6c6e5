#include "mesh/gate/report.h"

namespace mesh {

void for_each_refusal(const CaTree& cas, const std::function<void(Refusal)>& visit) {
  for (const auto& [id, ca] : cas.all()) {
    if (!ca.fault.empty()) visit({ca.certificate_uri, ca.certificate, ca.fault});
    for (const OfferState& offer : ca.offers) {
      if (!offer.fault.empty()) visit({offer.uri.str(), offer.hash, offer.fault});
    }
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
