// The ledger is the one thread that writes to the store. It turns what sources bring into commits.
//
// The loop posts changes through the LedgerQueue, which hands them over in batches. After each
// batch the ledger takes a *step*: the gate judges a bounded number of CAs, and when the
// CommitPolicy agrees, and none is left or those that are can open no gap, the result is committed.
// The step's Outcome tells the loop what to fetch and what to serve.
//
// Its parts are Inputs (what sources have handed in), Session (the gate and the publisher),
// CommitPolicy, Readiness, StoreRecovery, Collector, Surveyor and ValidationClock.
//
// Invariants. Objects, partitions, indexes and heads go into one commit, so whatever a served head
// refers to is there. A failure of the store rolls back to the last commit, which stays served.
// Nothing here touches the network or the loop.
#pragma once

#include "mesh/gate/chain_change.h"
#include "mesh/ledger/collector.h"
#include "mesh/ledger/commit_policy.h"
#include "mesh/ledger/readiness.h"
#include "mesh/ledger/session.h"
#include "mesh/ledger/store_recovery.h"
#include "mesh/tree/served_state.h"
#include "mesh/tree/view.h"
#include "mesh/vouch/survey.h"

namespace mesh {

/// What the loop learns from a step.
struct Outcome {
  std::vector<WantChange> wants;
  std::vector<Blame> blames;
  std::vector<Lag> lags;
  std::vector<HeadMove> moves;
  /// By URL: those whose next round a staged point waits for.
  std::set<std::string> awaited_origins;
  /// Set if there is something new to serve.
  std::optional<View> view;
  /// Set if they have changed.
  std::optional<ChainLocations> locations;
  /// Set with `Settings::payloads`, if a commit has changed what is served.
  std::optional<ChainChange> chain;
  /// All is judged and committed.
  bool settled = false;
  /// When to step again if nothing comes in.
  Duration next_step{};
};

class Ledger {
 public:
  Ledger(std::shared_ptr<store::Store> store, Settings settings, Runtime& runtime, Alerts& alerts,
         Log& log);

  /// What the store holds, if it can be served before it is judged again: it is whole, the policy
  /// and the limits are the same, and what has expired could just be left out.
  std::optional<View> stored_tree() const;

  /// Runs `change`, and deals with a failure of the store in it.
  void apply(const std::function<void(Ledger&)>& change);
  /// Does a bounded amount of work.
  Outcome step(const SourceNews& news);

  // The rest is for use inside `apply`.

  Inputs& inputs() { return inputs_; }
  /// Throws StoreError while the store fails.
  Session& session();
  /// From now until time alone could change a verdict.
  rpki::Validity steady_period();
  /// Rises each time that uncommitted changes may have been lost.
  std::uint64_t epoch() const { return epoch_; }

  void set_poll_intervals(Duration poll, Duration rsync);
  /// Everything is judged again.
  void set_tals(const std::vector<rpki::Tal>& tals);
  /// Commits at the next step, without waiting for what is still on its way.
  void commit_soon() { commits_.hurry(); }
  /// A reader found that generation of the store damaged.
  void report_damage(const store::StoreError& error, std::uint64_t generation);

  /// `done` is called on this thread at the next commit, or with nothing if the store is failing.
  using OnServedState = std::function<void(std::optional<ServedState>)>;
  void get_served_state(OnServedState done);

 private:
  void take_up_stored_tree(store::Database& database);
  rpki::Time end_of_grace() const;
  void open_session();
  void fail(const store::StoreError& error);
  Duration work(const SourceNews& news, Outcome& outcome);
  void update_readiness(SourceNews news, bool has_new_locations);
  Duration expire_without_store(Outcome& outcome);
  Duration until_survey() const;
  bool survey();
  void save_if_due();
  void commit(Outcome& outcome);
  void count_new_objects(const TreeAdditionsByFqdn& additions);
  bool is_every_ca_served() const;
  std::optional<ChainChange> take_chain_change();
  void answer_state_requests();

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
  Inputs inputs_{settings_.policy, settings_.limits, clock_, log_, view_.heads};
  Surveyor surveyor_{settings_, runtime_, inputs_.anchors, inputs_.notes,
                     std::bind_front(&PeerTrees::has_read, &inputs_.trees)};
  /// Null while the store fails.
  std::unique_ptr<Session> session_;
  std::uint64_t epoch_ = 0;

  /// The next commit must be shown to the loop even if no tree has changed.
  bool must_publish_ = false;
  ChainLocations locations_;
  std::uint64_t chain_changes_ = 0;
  /// The epoch that the last of them belongs to.
  std::uint64_t chain_epoch_ = 0;
  bool was_chain_whole_ = false;
  /// Set while what is under new TALs may still be coming. A part of a region's ROAs can make
  /// routes invalid, so the payloads are not whole meanwhile, though the old tree goes on being
  /// relayed.
  std::optional<Instant> refill_deadline_;
  std::vector<OnServedState> state_requests_;
};

}  // namespace mesh
