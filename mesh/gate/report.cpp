#include "mesh/gate/report.h"

namespace mesh {

void for_each_refusal(const CaTree& chain, const std::function<void(Refusal)>& visit) {
  for (const auto& [id, ca] : chain.all()) {
    if (!ca.fault.empty()) visit({ca.certificate_uri, ca.certificate, ca.fault});
    for (const auto& [key, attempt] : ca.attempts) {
      if (!attempt.fault.empty()) visit({key.second.str(), key.first, attempt.fault});
    }
  }
}

GateReport report(const CaTree& chain, std::size_t most_refusals) {
  GateReport result;
  for (const auto& [id, ca] : chain.all()) {
    if (ca.active) ++result.valid_cas;
    if (ca.active && !ca.serving) ++result.unserved_cas;
  }
  for_each_refusal(chain, [&](Refusal refusal) {
    if (result.refused++ < most_refusals) result.refusals.push_back(std::move(refusal));
  });
  return result;
}

}  // namespace mesh
