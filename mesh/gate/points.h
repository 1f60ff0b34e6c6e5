// Makes admitted publication points take effect, and ends them: tells the publisher, keeps the held
// manifests in the store, and adds and removes the CAs that they list.
//
// Make before break. In a key rollover, or when a ROA moves, one manifest loses what another gains,
// and a validator that saw only the loss would take it for a withdrawal. So a point that removes
// something is *staged*: the CA goes on serving its old point until the update that brought the new
// one is finished (updates.h).
//
// Meanwhile the CAs below both points are alive. Those of the old point are served, take news and
// expire as usual. Those that only the new point lists are *hidden*: they fetch and stage their own
// points, so that all is at hand when the two change places, in one commit.
#pragma once

#include "mesh/gate/admission.h"
#include "mesh/gate/ca_tree.h"

namespace mesh {

/// Hears what is to be served. Several CAs may serve one manifest, so each call counts.
struct PointListener {
  std::function<void(const CheckedManifest&, rpki::Time expires)> serve;
  std::function<void(const rpki::Digest& manifest)> withdraw;
};

class Points {
 public:
  Points(const GateParts& parts, CaTree& cas, PointListener listener)
      : parts_(parts), cas_(cas), listener_(std::move(listener)) {}

  /// Serves the point, or stages it.
  void install(Ca& ca, Admitted point);
  /// Serves the staged points that need wait no longer.
  void release(const Backlog& backlog);
  /// Lets a hidden CA serve. Call it before removing the CAs whose place it takes.
  void reveal(Ca& ca);
  /// Ends the CA's points that have expired or been forgotten. That never waits.
  void expire(Ca& ca, rpki::Time now);
  /// Adds the children that a limit has kept out, as far as there is room now.
  void add_crowded_out(Ca& ca);

  // Each of these does what the one before it does, and more.

  /// Withdraws its point, drops those that are staged, and removes the CAs below it.
  void stop_serving(Ca& ca);
  /// For a CA whose certificate is not valid just now.
  void deactivate(Ca& ca);
  void remove(Ca& ca);

  void clear_conflicts(const Ca& ca);

  /// The CAs that have a staged point, hidden ones too.
  const std::map<WaiterId, Ca*>& staging() const { return staging_; }
  /// Whether the tree may lack CAs that are only waiting to be judged again: one has left it since
  /// `note_settled` was called, or that has never been called.
  bool may_have_gap() const { return may_have_gap_; }
  void note_settled() { may_have_gap_ = false; }
  /// Counts the manifests that have come to be served and were not held before.
  std::uint64_t new_manifests() const { return new_manifests_; }

 private:
  void stage(Ca& ca, StagedPoint point);
  void defer_overtaken(const Ca& ca, const StagedPoint& point);
  void serve(Ca& ca, std::size_t count);
  void hold(Ca& ca, const store::HeldManifest& record);
  void add_children(Ca& ca, const StagedPoint& point);
  Ca* child_for(Ca& ca, const rpki::ManifestFile& file, const store::HeldManifest& listed_on,
                UpdateNumber awaited_since);
  void renew_children(Ca& ca, const StagedPoint& served, const std::set<rpki::Digest>& listed);
  void settle_children(Ca& ca, const StagedPoint& served);

  const GateParts& parts_;
  CaTree& cas_;
  PointListener listener_;
  std::map<WaiterId, Ca*> staging_;
  std::uint64_t new_manifests_ = 0;
  bool may_have_gap_ = true;
};

}  // namespace mesh
