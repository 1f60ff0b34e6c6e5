// The gate decides which publication points are valid, in the same way for every source. When they
// are published is not its concern (publish/holdback.h).
//
// Words. A source *offers* a manifest by naming its place and its hash (offers.h), and supplies
// bytes by hash when the gate *wants* them. A *point* is a manifest with the files
// that it lists. The gate *admits* a point that passes the five checks (rule.h). The last manifest
// admitted for a CA is its *held* manifest, which the next one must be newer than.
//
// Work follows the change. An event queues the CAs that it touches (ca_tree.h), and `run` judges
// those alone. To judge a CA is to check its certificate (chain.h), to look at its offers
// (admission.h), and to install the best one, which may queue its children.
//
// With --trust-sources there is no chain to name the CAs, so each offer names its own: a CA is then
// a key identifier and a directory, and lasts while it has a point or an offer.
//
// Invariants. No source is believed. An offer that fails never costs the point that it would have
// replaced.
//
// All of this folder runs on the ledger's thread, and is built again after a failure of the store.
#pragma once

#include "mesh/gate/chain.h"

namespace mesh {

class Gate {
 public:
  explicit Gate(const GateParts& parts);

  /// `since` is the oldest update that needs it.
  void on_offer(const Update& update, const Offer& offer, OfferBook::News news, UpdateNumber since);
  void on_withdrawn(const Offer& offer);
  void on_arrived(WaiterId waiter, const rpki::Digest& hash);
  void on_unavailable(WaiterId waiter, const Unavailable& object);
  /// A folder may now have files that were missing.
  void on_rescan();
  /// An inessential file of the point at that place may have come.
  void on_late_file(const rpki::RsyncUri& place, const rpki::KeyId& aki);
  void forget(const std::function<bool(const rpki::RsyncUri& manifest)>& is_meant);

  /// Judges at most `most` CAs.
  void run(std::size_t most);
  bool has_work() const { return cas_.has_work() || !unassigned_.empty(); }
  /// For when there is no work left.
  void add_pending_offers(Backlog& backlog) const;

  const GateParts& parts() const { return parts_; }
  const CaTree& cas() const { return cas_; }

 private:
  void assign(const Offer& offer);
  Ca& trusted_ca(const rpki::KeyId& aki, const rpki::RsyncUri& place);
  std::size_t judge_batch(std::size_t most);
  bool judge(CaId id);
  Wakes choose_point(Ca& ca);

  GateParts parts_;
  CaTree cas_{parts_.wants, parts_.limits};
  Chain chain_{parts_, cas_};
  /// With --trust-sources: the CAs by lineage, and the offers that have yet to be given one.
  std::map<rpki::Digest, Ca*> trusted_;
  std::deque<Offer> unassigned_;
};

}  // namespace mesh
