// Where an experiment's nodes run: on the virtual network, or as real processes.
#pragma once

#include "mesh/tree/documents.h"
#include "sim/experiment/change_log.h"
#include "sim/experiment/published_objects.h"
#include "sim/experiment/workload.h"
#include "sim/net/world.h"

namespace sim {

struct NodePlan {
  bool reads_origins = false;
  /// Whom it polls, with a fixed topology; whom it joins through, with gossip.
  std::vector<std::size_t> contacts;
};

struct ValidatorPlan {
  std::string name;
  ValidatorGroup group;
  std::vector<std::size_t> relays;
};

struct SyncReport {
  bool succeeded = false;
  /// Both ways.
  std::uint64_t bytes = 0;
  std::uint64_t requests = 0;

  /// Of one that keeps its files in a folder.
  std::optional<store::Path> folder;
  /// Of one that runs the stand-in: how many modules the real rsync has fetched whole, how
  /// it has been worse off than its twin, and whether the two have the same VRPs now.
  std::uint64_t whole_modules = 0;
  std::optional<std::string> fault;
  bool agrees_with_twin = true;

  /// Of a router: the manifests whose payloads it has.
  std::vector<rpki::Digest> manifests;

  // A light validator has no tree to look into, so it says what it has taken.
  mesh::HeadList heads;
  /// From repositories: it has all that each published up to that time.
  std::map<rpki::Fqdn, mesh::Instant> whole_until;
  /// Trees that the real client would have had to walk. Their cost is left out.
  std::uint64_t walks_left_out = 0;
};

using OnSynced = std::function<void(const SyncReport&)>;
/// Has one validator sync, and owns it. Call it again only when that has ended.
using Sync = std::function<void(OnSynced)>;

/// The requests that all repositories and all nodes have received, and the bytes that they have
/// sent.
struct Load {
  std::uint64_t repository_requests = 0;
  std::uint64_t repository_bytes = 0;
  std::uint64_t relay_requests = 0;
  std::uint64_t relay_bytes = 0;
};

using MemberStates = std::vector<std::pair<std::size_t, mesh::MemberState>>;

class Deployment {
 public:
  /// Whether a node's sources could not give it the item, in its first tree or a later one.
  using MayLack = std::function<bool(bool is_first_tree, const Item&)>;
  /// Hears what a node or a validator serves, each time that may have changed. Several may be
  /// heard at once: see Scheduler::run_alone.
  using OnHeads = std::function<void(store::Database&, const store::Heads&, rpki::Time own_clock,
                                     const MayLack&)>;

  virtual ~Deployment() = default;

  virtual mesh::Runtime& runtime() = 0;
  /// Runs the loop until `is_done`, which it asks several times a second.
  virtual void run_until(const std::function<bool()>& is_done) = 0;

  /// Nodes are numbered in the order that they are added. They start stopped.
  virtual void add_node(const NodePlan& plan, OnHeads on_heads) = 0;
  virtual void start(std::size_t node) = 0;
  virtual void halt(std::size_t node, Halt how) = 0;
  virtual HostTraffic traffic(std::size_t node) = 0;
  /// Empty if this deployment does not count it.
  virtual std::optional<Load> load() { return {}; }
  /// How the node sees each member, by number. Empty if that cannot be had cheaply.
  virtual MemberStates members_seen_by(std::size_t node) = 0;

  /// Gives changes to the nodes that read the origins.
  virtual void publish(const std::vector<FileChange>& changes) = 0;

  /// Gives changes to the hostile peer, which offers whatever it has.
  virtual void publish_hostile(const std::vector<FileChange>& /*changes*/) {}
  /// Whether a node that reads the origins has read that change, and a chain that leads to its CA.
  /// False if that is not known.
  virtual bool has_read(std::size_t /*node*/, const ChangeLog::Change& /*change*/) { return false; }
  /// For faults other than stopping. Returns false if this deployment cannot have that kind.
  virtual bool set_fault(std::size_t id, const Fault& fault, const std::set<std::size_t>& nodes,
                         bool on) = 0;

  /// Empty if this deployment cannot run its protocol. It must not outlive the deployment.
  virtual Sync add_validator(const ValidatorPlan& plan, OnHeads on_heads) = 0;
};

struct VirtualOptions {
  /// Gets every log line of every node.
  std::function<void(const std::string&)> trace;
  /// Has the last word on each node before it first starts; for tests that want a broken one.
  std::function<void(std::size_t, VirtualNode&)> tamper;
  unsigned threads = 1;
};

std::unique_ptr<Deployment> make_virtual_deployment(const Scenario& scenario, Workload& workload,
                                                    VirtualOptions options);
std::unique_ptr<Deployment> make_cluster(const Scenario& scenario, Workload& workload);

}  // namespace sim
