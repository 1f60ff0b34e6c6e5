// Everything that happens on the thread that writes: offers and objects come in, the gate judges,
// and the result is committed as one. The loop reaches it only through the LedgerQueue.
//
// A failure of the store rolls back to the last commit, which stays served. What sources offer is
// remembered, and the gate is built again from it when the store works.
#pragma once

#include "mesh/gate/gate.h"
#include "mesh/gate/report.h"
#include "mesh/ledger/peer_trees.h"
#include "mesh/tree/publisher.h"
#include "mesh/tree/served_state.h"
#include "mesh/tree/view.h"
#include "store/db/store.h"
#include "store/db/tree_plan.h"

namespace mesh {

/// What the loop learns from a step.
struct Outcome {
  std::vector<WantChange> wants;
  std::vector<Blame> blames;
  std::vector<Lag> lags;
  /// Set if there is something new to serve.
  std::optional<Published> published;
  /// Set if it has changed.
  std::optional<ChainLocations> reach;
  bool admitted_some = false;
  /// All is judged and committed.
  bool settled = false;
  /// When to step again if nothing comes in.
  Duration next_step{};
};

class Ledger {
 public:
  Ledger(std::shared_ptr<store::Store> store, const Settings& settings, Runtime& runtime,
         Alerts& alerts, Log& log);
  ~Ledger();

  /// What the store holds, if it can be served before it is judged again: the policy is the same,
  /// and nothing in it has expired.
  std::optional<Published> stored_tree() const;

  /// Runs `change`, and deals with a failure of the store in it.
  void apply(const std::function<void(Ledger&)>& change);
  /// Does a bounded amount of work. `fetching` says that more objects are on their way.
  Outcome step(bool fetching);

  // The rest is for use inside `apply`.

  void take(const store::Object& object);
  void give_up(const rpki::Digest& hash, std::string_view cause);
  void offer(SourceId source, const Offer& offer);
  void withdraw(SourceId source, const Offer& offer);
  void remove_source(SourceId source);
  /// A folder that the source's files can be read from. It may have changed since the last call.
  void set_folder(SourceId source, std::shared_ptr<const store::DirectoryTree> folder);
  /// For records that are not the gate's. Throws StoreError while the store fails.
  store::Database& database();
  store::ObjectWriter& objects();
  /// Rises each time that uncommitted changes may have been lost.
  std::uint64_t epoch() const { return epoch_; }
  PeerTrees& trees() { return trees_; }
  /// Everything is judged again.
  void set_tals(const std::vector<rpki::Tal>& tals);
  /// Logs why it is of no use, if so, under the name `origin`.
  void offer_anchor(const store::Object& certificate, std::string_view origin);
  /// From a peer's list, which may well have anchors that are not ours.
  void offer_listed_anchor(const store::Object& certificate, const std::vector<std::string>& uris,
                           std::string_view peer);

  /// Returns how many held manifests `target` names. Throws BadInput.
  std::size_t forget(std::string_view target);
  /// Commits at the next step, without waiting for what is still on its way.
  void commit_soon() { hurried_ = true; }
  /// The first pass is over: from now on the stored tree is worth serving after a restart.
  void mark_complete();

  void report_damage(const store::StoreError& error, std::uint64_t generation);

  /// For clients: see Gate::drop_unoffered and store::Support.
  void drop_unoffered(const std::set<rpki::Fqdn>& fqdns);
  store::Support support();

  /// `done` is called on this thread at the next commit, or with nothing if the store is failing.
  using OnServedState = std::function<void(std::optional<ServedState>)>;
  void capture(OnServedState done);

  GateReport report(std::size_t listed_refusals) const;
  void for_each_refusal(const std::function<void(Refusal)>& visit) const;

 private:
  /// What a failure of the store throws away.
  struct Session;

  rpki::Time now() const;
  Session& session();
  void open_session();
  void fail(const store::StoreError& error);
  void watch_clock();
  void work(bool fetching, Outcome& outcome);
  void on_arrived(const rpki::Digest& hash);
  void choose_anchors();
  void report_unclaimed();
  std::optional<Duration> reason_to_wait(bool fetching);
  void commit(Outcome& outcome);
  void update_segments(Published& published,
                       const std::map<rpki::Fqdn, TreeAdditions>& additions) const;
  void note_additions(const std::map<rpki::Fqdn, TreeAdditions>& additions);
  void answer_captures();
  bool collect();

  std::shared_ptr<store::Store> store_;
  Policy policy_;
  Limits limits_;
  Duration grace_;
  bool spools_;
  Runtime& runtime_;
  Alerts& alerts_;
  Log& log_;

  OfferBook offers_;
  Folders folders_;
  WantList wants_;
  std::vector<Blame> blames_;
  Anchors anchors_;
  PeerTrees trees_;
  /// New offers from folders and repositories, to be reported if no CA turns out to name them.
  std::set<rpki::RsyncUri> maybe_unclaimed_;
  std::unique_ptr<Session> session_;

  std::uint64_t epoch_ = 0;

  Published published_;
  std::vector<OnServedState> captures_;
  ChainLocations reach_;
  bool complete_ = false;
  bool hurried_ = false;
  rpki::Time latest_now_;
  /// The wall clock less the monotonic one.
  std::optional<Duration> clock_offset_;
  Instant last_commit_{};
  Instant next_commit_{};
  Instant next_held_purge_{};
  Instant next_collection_{};
  std::optional<Instant> transition_deadline_;
  unsigned failures_ = 0;
  bool damaged_ = false;
  Instant retry_at_{};
};

}  // namespace mesh
