// The ledger is the one thread that writes to the store. It turns what sources bring into commits.
//
// The LedgerQueue hands it a batch of inputs (messages.h), and it takes a *step*: the gate judges a
// bounded number of CAs, and what is published is committed when the CommitPolicy agrees. The
// step's Outcome tells the loop what to fetch and what to serve.
//
// Its parts are Inputs (what sources have handed in), Session (the gate and the publisher),
// CommitPolicy, Readiness, StoreRecovery, Collector, Surveyor and ValidationClock.
//
// Invariants. Objects, partitions, indexes and heads go into one commit, so whatever a served head
// refers to is there. A failure of the store rolls back to the last commit. The node is then not
// ready, and serves that commit only until something in it expires. Nothing here touches the
// network or the loop.
#pragma once

#include "mesh/host/context.h"
#include "mesh/ledger/collector.h"
#include "mesh/ledger/commit_policy.h"
#include "mesh/ledger/readiness.h"
#include "mesh/ledger/session.h"
#include "mesh/ledger/store_recovery.h"
#include "mesh/ledger/validation_clock.h"
#include "mesh/vouch/survey.h"

namespace mesh {

class Ledger {
 public:
  Ledger(std::shared_ptr<store::Store> store, const Context& context);

  /// What the store holds, if it can be served before it is judged again: it is whole, the policy
  /// and the limits are the same, and what has expired could just be left out.
  std::optional<View> stored_tree() const;

  /// Takes the inputs, and does a bounded amount of work.
  Outcome step(std::vector<Input> inputs, const SourceNews& news);

 private:
  template <typename Message>
  void take(const Message& input);
  template <typename Query>
  void take(Asked<Query>& asked);
  void take(Asked<input::Forget>& asked);
  void take(Asked<input::GetServedState>& asked);
  void take(const input::SourceGone& input);
  void take(const input::NewSettings& input);
  void take(const input::Damage& input);
  template <typename Query>
  void answer_after_commit(Asked<Query>& asked, std::function<typename Query::Answer()> answer);

  void take_up_stored_tree(store::Database& database);
  rpki::Time end_of_grace() const;
  void in_transaction(const std::function<void()>& change);
  void open_session();
  void close_session();
  void fail(const store::StoreError& error);
  Duration work(const SourceNews& news);
  Duration until_next_wake() const;
  void update_readiness(SourceNews news);
  Duration show_store_failure();
  void report();
  Duration until_survey() const;
  bool survey();
  void rule_on_paths();
  void save_if_due();
  void commit();
  void count_new_objects(const TreeAdditionsByFqdn& additions);
  std::optional<ChainChange> take_chain_change();

  std::shared_ptr<store::Store> store_;
  /// A copy, since the loop may change its own.
  Settings settings_;
  Runtime& runtime_;
  Alerts& alerts_;
  Log& log_;

  ValidationClock clock_{runtime_, alerts_, settings_.policy.at};
  StoreRecovery recovery_{*store_, runtime_, alerts_, log_};
  CommitPolicy commits_;
  Collector collector_{runtime_, settings_.grace};
  Readiness readiness_{0, settings_.fill_patience};

  /// As of the last commit.
  View view_;
  /// The last moment at which all that the loop serves is known to be valid.
  rpki::Time valid_until_ = rpki::Time::max();
  /// The end of the validity in the StoredTreeInfo that was last saved.
  rpki::Time stored_until_;

  Inputs inputs_{settings_, log_, view_.heads};
  Surveyor surveyor_{settings_, runtime_, inputs_.notes,
                     std::bind_front(&PeerTrees::has_read, &inputs_.trees)};
  /// Null while the store fails.
  std::unique_ptr<Session> session_;
  std::uint64_t epoch_ = 0;
  /// Of the step under way.
  Outcome outcome_;
  /// Each is called at the next commit of all that is judged, or with false if that is lost.
  std::vector<std::function<void(bool)>> awaiting_commit_;
  std::int64_t last_unspooled_ = 0;

  /// The next commit must be shown to the loop even if no tree has changed.
  bool must_publish_ = false;
  ChainLocations locations_;
  Questions questions_;
  Instant next_report_{};
  bool is_report_owed_ = false;

  std::uint64_t chain_changes_ = 0;
  /// The epoch that the last of them belongs to.
  std::uint64_t chain_epoch_ = 0;
  bool was_chain_whole_ = false;
  /// Set while what is under new TALs may still be coming. A part of a region's ROAs can make
  /// routes invalid, so the payloads are not whole meanwhile, though the old tree goes on being
  /// relayed.
  std::optional<Instant> refill_deadline_;
};

}  // namespace mesh
