// Where the gate's CAs come from, and what makes one valid. That is all that differs between a node
// with TALs (certificate_chain.h) and one with --trust-sources (trusted_sources.h).
#pragma once

#include "mesh/gate/ca_tree.h"

namespace mesh {

class TrustModel {
 public:
  virtual ~TrustModel() = default;

  /// Called before each run of the gate.
  virtual void refresh(rpki::Time /*now*/) {}
  /// A manifest is offered that no source offered before.
  virtual void on_new_offer(const Offer& /*offer*/) {}
  /// Work of its own, which the gate does a piece at a time before it judges any CA.
  virtual bool has_work() const { return false; }
  virtual void work() {}

  /// Whether a new trust anchor certificate is staged, as a point can be (points.h).
  virtual bool is_staging() const { return false; }
  virtual void release(const Backlog& /*backlog*/) {}
  /// The certificate that the TAL's served tree hangs from, if that is not yet the chosen one.
  virtual std::optional<rpki::Digest> outgoing_anchor(std::size_t /*tal*/) const { return {}; }

  /// Check 1 of the rule. It activates or deactivates the CA accordingly, or leaves it as it is
  /// while its certificate waits to be checked.
  virtual bool is_valid(Ca& ca, rpki::Time now) = 0;
  /// It may remove the CA.
  virtual void on_judged(Ca& /*ca*/) {}
};

}  // namespace mesh
