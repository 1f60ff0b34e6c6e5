// The gate decides which publication points are served, in the same way for every source.
//
// Words. A source *offers* a manifest by naming its place and its hash (offer_book.h), and supplies
// bytes by hash when the gate *wants* them (want_list.h). A *point* is a manifest with the files
// that it lists. The gate *admits* a point that passes the five checks (rule.h). The last manifest
// admitted for a CA is its *held* manifest, which the next one must be newer than.
//
// Work follows the change. An event queues the CAs that it touches (ca_tree.h), and `run` judges
// those alone. To judge a CA is to ask the trust model whether it is valid (trust_model.h), to look
// at its offers (admission.h), and to install the best one (points.h), which may queue its
// children.
//
// Invariants. No source is believed. An offer that fails never costs the point that it would have
// replaced. A manifest that removes something is served only along with all else that its source
// offered at the time. Once a CA has left the tree, what is admitted may be only half of a change
// for as long as any CA is queued, and must not be published.
//
// All of this folder runs on the ledger's thread, and is built again after a failure of the store.
#pragma once

#include "mesh/gate/anchors.h"
#include "mesh/gate/points.h"
#include "mesh/gate/trust_model.h"

namespace mesh {

class Gate {
 public:
  Gate(const GateParts& parts, const Anchors& anchors, PointListener listener);

  void on_offer(const Update& update, const Offer& offer, OfferBook::News news);
  void on_withdrawn(const Offer& offer);
  void on_arrived(WaiterId waiter, const rpki::Digest& hash);
  void on_unavailable(WaiterId waiter, const Unavailable& object);
  /// A folder may now have files that were missing.
  void on_rescan();
  /// The records are already marked in the store.
  void on_forgotten(std::span<const store::HeldManifest> records);

  /// Judges at most `most` CAs.
  void run(rpki::Time now, std::size_t most);
  bool has_work() const { return cas_.has_work() || trust_->has_work(); }
  /// When time alone could next change a verdict.
  std::optional<rpki::Time> next_wake(rpki::Time now) const;
  /// The same, but for the expiry of manifests that have nothing below them.
  std::optional<rpki::Time> next_wake_beyond_lapses(rpki::Time now) const;

  bool is_staging() const { return !points_.staging().empty() || trust_->is_staging(); }
  /// These two are for when there is no work left.
  void add_pending_offers(Backlog& backlog) const;
  void release(const Backlog& backlog);

  const GateParts& parts() const { return parts_; }
  CaTree& cas() { return cas_; }
  Points& points() { return points_; }
  const TrustModel& trust() const { return *trust_; }

 private:
  std::size_t judge_batch(rpki::Time now, std::size_t most);
  bool judge(Ca& ca, rpki::Time now);
  Wakes choose_point(Ca& ca, rpki::Time now);

  GateParts parts_;
  const Anchors& anchors_;
  CaTree cas_;
  Points points_;
  std::unique_ptr<TrustModel> trust_;
};

}  // namespace mesh
