// A relay: its sources, its ledger, and the view that it serves. This class wires together the
// folders of mesh/, which follow the flow of data.
//
//   host/     What a relay is handed: clock, timers, network, log, settings
//   sources/  Offer manifests, and supply bytes by hash
//   ledger/   The writing thread, which takes all that in and commits the result
//   gate/     Decides, on that thread, what is valid
//   publish/  Decides when a valid change is published
//   vouch/    Works out how fresh and how complete each rsync module is
//   tree/     Builds the Erik trees of what is published, and answers requests from them
//   payloads/ Follows the commits, and validates ROAs, ASPAs and router certificates
//   gossip/   Sits on top of a relay, and adds the members of a mesh as sources
//
// A Relay and its sources live on one thread, *the loop*. They reach the ledger only by posting to
// the LedgerQueue, and hear from it only through each step's Outcome. Serving threads see only the
// View.
//
// Nothing in mesh/ reads a real clock or opens a socket, keeps a global, or depends on the order of
// an unordered container. So the simulator runs this very code, and one seed replays a run.
#pragma once

#include <list>

#include "mesh/payloads/stage.h"
#include "mesh/sources/erik/puller.h"
#include "mesh/sources/local/import.h"
#include "mesh/sources/origin/origins.h"

namespace mesh {

/// What a relay is handed.
struct Environment {
  Runtime& runtime;
  Network& network;
  Log& log;
  std::shared_ptr<store::Store> store;
  /// Null where there are no processes.
  Rsync* rsync = nullptr;
  /// Where rsync keeps its copies.
  store::Path mirrors;
};

class Relay {
 public:
  /// It starts to poll at once.
  Relay(const Environment& environment, Settings settings);
  Relay(const Relay&) = delete;
  Relay& operator=(const Relay&) = delete;
  ~Relay();

  /// For any thread.
  const ViewCell& view() const { return view_; }
  /// The latest that the ledger has made.
  const Report& report() const { return *report_; }
  /// Null unless payloads are validated.
  const PayloadStage* payloads() const { return payloads_ ? &*payloads_ : nullptr; }
  const Alerts& alerts() const { return alerts_; }
  Alerts& alerts() { return alerts_; }
  const std::shared_ptr<store::Store>& store() const { return store_; }

  /// Takes the TALs, the sources and the poll intervals from `next`. The rest cannot change.
  void reconfigure(const Settings& next);
  void poll_now();
  /// `done` gets what is served at the next commit, with its payloads if those are validated;
  /// nothing if the store is failing.
  void get_served_state(std::function<void(std::optional<ServedState>)> done);
  /// A reader found that generation of the store damaged.
  void report_damage(const store::StoreError& error, std::uint64_t generation);

  /// While a member first tries to join, it cannot know yet what its sources are.
  void set_joining(bool is_joining);
  void set_turn(const Turn& turn) { origins_.set_turn(turn); }
  /// Why the node is not ready, a sentence for each cause. Empty if it is ready.
  std::vector<std::string> waiting_for() const;
  /// It has sources outside the mesh, and the last poll of each has failed.
  bool is_cut_off() const;

  /// Called after each new view.
  void on_view(std::function<void(const View&)> listener);
  /// Whether every source has answered or failed, and all that came is judged and committed.
  bool is_at_rest() const;
  /// Called whenever `is_at_rest` may have become true.
  void on_rest(Task listener) { rest_listener_ = std::move(listener); }

  const Context& context() const { return context_; }
  /// For a source that lives outside the relay and posts to the ledger itself.
  SourceId new_source_id() { return ledger_queue_.new_source_id(); }
  LedgerQueue& ledger_queue() { return ledger_queue_; }
  Puller& puller() { return puller_; }
  std::vector<SourceStatus> sources() const;

 private:
  void follow_settings();
  void on_outcome(Outcome outcome);
  void show(View view);
  void visit_polls(const VisitPolls& visit) const;
  bool has_answered(const PollRecord& polls) const;
  SourceNews source_news();
  void log_progress();
  void on_peers_at_rest();
  void check_rest();
  void check_anchors();
  void check_fqdns();

  Settings settings_;
  Alerts alerts_;
  Context context_;
  std::shared_ptr<store::Store> store_;
  ViewCell view_;
  std::shared_ptr<const Report> report_ = std::make_shared<Report>();
  LedgerQueue ledger_queue_;
  std::optional<PayloadStage> payloads_;
  Puller puller_;
  Origins origins_;
  std::map<store::Path, Import> imports_;
  std::map<std::string, SourceId> named_peers_;

  std::vector<std::function<void(const View&)>> view_listeners_;
  Task rest_listener_;
  bool is_joining_ = false;
  /// A source that failed before this has to be tried again before the node is ready.
  Instant failures_count_from_{};
  Instant next_progress_log_;
  std::string logged_causes_;
  bool has_checked_fqdns_ = false;
};

}  // namespace mesh
