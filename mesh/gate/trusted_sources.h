// The trust model of --trust-sources. There is no chain to name the CAs, so each offer names its
// own: a CA is a key identifier and a directory, and lasts while it has a manifest or an offer.
#pragma once

#include <deque>

#include "mesh/gate/points.h"
#include "mesh/gate/trust_model.h"

namespace mesh {

class TrustedSources final : public TrustModel {
 public:
  /// Starts from the held manifests and the present offers.
  TrustedSources(const GateParts& parts, CaTree& cas, Points& points);

  void on_new_offer(const Offer& offer) override { unassigned_.push_back(offer); }
  bool has_work() const override { return !unassigned_.empty(); }
  /// Finds or makes the CA of one offer, and queues it.
  void work() override;
  bool is_valid(Ca& /*ca*/, rpki::Time /*now*/) override { return true; }
  void on_judged(Ca& ca) override;

 private:
  Ca& ca_for(const rpki::KeyId& aki, const rpki::RsyncUri& place);

  const GateParts& parts_;
  CaTree& cas_;
  Points& points_;
  /// By key identifier and lineage.
  std::map<std::pair<rpki::KeyId, rpki::Digest>, Ca*> by_key_;
  std::deque<Offer> unassigned_;
};

}  // namespace mesh
