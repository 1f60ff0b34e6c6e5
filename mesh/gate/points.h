// Makes admitted publication points take effect in the tree of CAs, and ends them: tells the
// publisher, keeps the held manifests in the store, and adds and removes the CAs that they list.
#pragma once

#include "mesh/gate/admission.h"
#include "mesh/gate/ca_tree.h"

namespace mesh {

/// Hears what is to be served. Several CAs may serve one manifest, so each call counts.
struct PointListener {
  std::function<void(const CheckedManifest&)> serve;
  std::function<void(const rpki::Digest& manifest)> withdraw;
};

class Points {
 public:
  Points(const GateParts& parts, CaTree& cas, PointListener listener)
      : parts_(parts), cas_(cas), listener_(std::move(listener)) {}

  void install(Ca& ca, Admitted point);

  // Each of these does what the one before it does, and more.

  /// Withdraws its point, and removes the CAs below it.
  void stop_serving(Ca& ca);
  /// For a CA whose certificate is not valid just now.
  void deactivate(Ca& ca);
  void remove(Ca& ca);

  /// Stops serving, and lets any manifest follow the held one.
  void drop_held(Ca& ca);
  void clear_conflicts(const Ca& ca);

 private:
  void hold(Ca& ca, const CheckedManifest& manifest, rpki::Time expires);
  void update_children(Ca& ca, const CheckedManifest& manifest, rpki::Crl crl);

  const GateParts& parts_;
  CaTree& cas_;
  PointListener listener_;
};

}  // namespace mesh
