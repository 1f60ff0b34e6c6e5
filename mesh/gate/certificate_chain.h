// The usual trust model: a CA is a trust anchor, or a certificate on the manifest of a valid CA.
#pragma once

#include "mesh/gate/anchors.h"
#include "mesh/gate/points.h"
#include "mesh/gate/trust_model.h"

namespace mesh {

class CertificateChain final : public TrustModel {
 public:
  CertificateChain(const GateParts& parts, const Anchors& anchors, CaTree& cas, Points& points)
      : parts_(parts), anchors_(anchors), cas_(cas), points_(points) {}

  /// Gives each TAL the root that its chosen certificate calls for.
  void refresh(rpki::Time now) override;
  bool is_staging() const override;
  void release(const Backlog& backlog) override;
  std::optional<rpki::Digest> outgoing_anchor(std::size_t tal) const override;
  bool is_valid(Ca& ca, rpki::Time now) override;

 private:
  struct Root {
    Ca* served = nullptr;
    /// Hidden, until all that had come by the time of its certificate is finished.
    Ca* next = nullptr;
    UpdateNumber next_update = 0;
    Instant next_since;
  };

  bool may_switch(const Root& root, const Backlog& backlog) const;
  void switch_to_next(Root& root);
  void read_certificate(Ca& ca);

  const GateParts& parts_;
  const Anchors& anchors_;
  CaTree& cas_;
  Points& points_;
  /// For each TAL.
  std::map<std::size_t, Root> roots_;
};

}  // namespace mesh
