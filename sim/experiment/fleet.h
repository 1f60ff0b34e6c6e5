// An experiment's nodes: which are running, what each serves, and how far behind each is.
#pragma once

#include "node/json.h"
#include "sim/experiment/change_log.h"
#include "sim/experiment/continuity.h"
#include "sim/experiment/deployment.h"

namespace sim {

/// What all who watch a run share. A node's hook changes it only through Scheduler::run_alone.
struct Observations {
  PublishedObjects truth;
  ChangeLog changes;
  Continuity continuity{truth};
  bool checks_chain = false;
  /// Some node's sources may lack what the RPKI has.
  bool has_faults = false;
  /// Light validators are judged by the heads that they take.
  bool notes_heads = false;
  std::function<void(const std::string&)> on_violation;
};

/// A node or a validator, with its checker.
class Watched {
 public:
  Watched(Observations& observations, mesh::Runtime& runtime, std::string name);
  Watched(const Watched&) = delete;
  Watched& operator=(const Watched&) = delete;
  ~Watched() = default;

  Deployment::OnHeads hook();
  /// For a node that has lost its store, and with it the duty not to go back.
  void start_afresh();
  void check_expiry();
  /// It has these manifests now. Those that no CA published are passed over.
  void note_served(const std::vector<rpki::Digest>& manifests);

  const std::string& name() const { return name_; }
  const store::Heads& heads() const { return checker_->heads(); }
  const Checker& checker() const { return *checker_; }
  Follower& follower() { return follower_; }

  /// One that has been told to forge is not checked.
  bool honest = true;
  /// It has shown a tree since it last started.
  bool ready = false;
  mesh::Duration skew{};

 private:
  void note_new_heads(const store::Heads& before);
  void check_for_gap(const std::vector<Item>& missing, std::string_view what,
                     const std::function<bool(const Item&)>& is_excused);

  Observations& observations_;
  mesh::Runtime& runtime_;
  std::string name_;
  std::optional<Checker> checker_;
  Follower follower_;
  bool has_had_a_tree_ = false;
};

class Fleet {
 public:
  Fleet(const Scenario& scenario, Deployment& deployment, Observations& observations,
        const Random& random);

  std::size_t size() const { return nodes_.size(); }
  Watched& watched(std::size_t node) { return nodes_.at(node).watched; }
  bool is_running(std::size_t node) const { return nodes_.at(node).holds == 0; }

  /// Adds a node and starts it.
  void join();
  /// A node runs while nothing holds it down.
  void hold_down(std::size_t index, Halt how);
  void release(std::size_t index);

  /// Whether all run, and serve the same heads with every change in them.
  bool agrees();
  /// Whether every node lists every other as alive, as far as can be seen.
  bool is_acquainted();
  std::string describe_disagreement();

  void begin_measurement();
  /// Notes what the nodes think of each other. `disturbed` excuses a live node being taken for
  /// dead.
  void watch_membership(bool disturbed);
  /// No node may serve a change later than one poll interval after it has read it. A node that only
  /// follows others can be held to that only while `is_calm`, from when one of those serves it.
  void check_delays(bool is_calm);
  std::vector<double> staleness();
  void end_measurement();
  void add_results(node::Json& results, mesh::Duration duration);

 private:
  struct Node {
    Node(Observations& observations, mesh::Runtime& runtime, std::string name)
        : watched(observations, runtime, std::move(name)) {}

    Watched watched;
    int holds = 0;
    mesh::Instant since{};
    /// It went without a word, and some node has yet to call it dead.
    bool awaits_verdict = false;
    HostTraffic at_start;
    HostTraffic at_end;
  };

  std::vector<std::size_t> contacts_of(std::size_t node);
  void start(std::size_t index);

  const Scenario& scenario_;
  Deployment& deployment_;
  Observations& observations_;
  Random random_;
  std::deque<Node> nodes_;
  std::vector<double> detection_seconds_;
  std::set<std::size_t> falsely_dead_;
  bool sees_members_ = false;
};

}  // namespace sim
