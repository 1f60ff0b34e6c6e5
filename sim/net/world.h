// A virtual network with nodes on it: the shipped code and real SQLite stores, in one process.
//
// The Scheduler is the only clock, and lets hosts run side by side. The VirtualNetwork carries HTTP
// between the shipped clients and handlers. A VirtualNode is a host with a disk, on which an
// erikmesh process can be started and stopped. All randomness comes from the World's seed, so one
// seed gives one run.
//
// The other folders of sim/ are ca/ (a test RPKI that really signs), experiment/ (scenarios, faults
// and the checkers that watch them), report/ and commands/.
#pragma once

#include "node/node.h"
#include "node/platform/http_network.h"
#include "sim/ca/test_rpki.h"
#include "sim/net/virtual_network.h"

namespace sim {

class World;

/// How a node treats requests for objects, or in the last case for its freshness.
enum class Misbehaviour : std::uint8_t {
  none,
  corrupts,
  withholds,
  stalls,
  pads_patches,
  keeps_quiet
};

enum class Halt : std::uint8_t { leave, crash, power_cut };

struct LogLine {
  mesh::Duration time;
  std::string text;
};

/// A host, its disk, and the erikmesh process on it while that runs.
class VirtualNode {
 public:
  VirtualNode(World& world, std::string name, mesh::Settings given);
  VirtualNode(const VirtualNode&) = delete;
  VirtualNode& operator=(const VirtualNode&) = delete;
  ~VirtualNode();

  /// What the next start uses. The node is a member if it has a mesh key.
  mesh::Settings settings;
  mesh::Membership membership;
  mesh::IdentitySeed identity;
  /// Empty to only dial out.
  std::string advertise;
  node::SpoolOptions spool;
  /// Small, so that a thousand nodes fit.
  std::uint64_t cache_bytes = 1U << 20U;
  /// In memory, unless it is replaced before the start.
  std::shared_ptr<store::Store> store;
  Misbehaviour misbehaviour = Misbehaviour::none;
  /// Called after each new view, and on starting.
  std::function<void(const mesh::View&)> on_view;

  void start();
  void halt(Halt how);
  void wipe_store();
  void set_skew(mesh::Duration skew);

  bool is_running() const { return process_ != nullptr; }
  const std::string& name() const { return name_; }
  std::string url() const { return "http://" + name_; }
  HostId host() const { return host_; }
  /// These three are for while it runs.
  node::Node& node() const;
  mesh::Relay& relay() const { return node().relay(); }
  const node::HttpNetwork& network() const;
  /// The latest messages of level info and above.
  const std::deque<LogLine>& log() const { return log_; }

  /// Hands files straight to the gate, as a source with no delay would.
  void feed(const std::vector<FileChange>& changes);
  void feed_anchor(const Blob& certificate);
  /// Says that the feed has just read these rsync modules and trust anchors.
  void note_reads(const std::set<std::string>& names);

 private:
  struct Process;

  void end_process(bool silently);
  void end_process_after(mesh::Duration delay);

  World& world_;
  std::string name_;
  HostId host_;
  mesh::Duration skew_{};
  std::deque<LogLine> log_;
  std::unique_ptr<Process> process_;
};

class World {
 public:
  /// 2026-03-01T00:00:00Z
  static constexpr rpki::Time default_start{std::chrono::seconds(1'772'323'200)};

  /// With more than one thread, `trace` must stay unset.
  explicit World(std::uint64_t seed, rpki::Time start = default_start, unsigned threads = 1);
  World(const World&) = delete;
  World& operator=(const World&) = delete;
  ~World();

  /// It is not started yet.
  VirtualNode& add_node(const std::string& name, const mesh::Settings& settings);
  /// A host with some other server on it, which the world keeps.
  HostId add_server(const std::string& name, std::shared_ptr<http::Handler> handler);
  /// For a process on that host; without one, its events may touch every host.
  VirtualRuntime& new_runtime(std::optional<HostId> host = {});

  Scheduler& scheduler() { return scheduler_; }
  VirtualNetwork& network() { return network_; }
  Random& random() { return random_; }
  std::deque<VirtualNode>& nodes() { return nodes_; }
  rpki::Time now() const {
    return std::chrono::floor<std::chrono::seconds>(scheduler_.wall_time());
  }

  /// Hears every message of every node, debugging ones too.
  std::function<void(const VirtualNode&, const LogLine&)> trace;

 private:
  Random random_;
  Scheduler scheduler_;
  /// Those of ended processes too, since events may still name them.
  std::deque<VirtualRuntime> runtimes_;
  VirtualNetwork network_;
  std::vector<std::shared_ptr<http::Handler>> servers_;
  std::deque<VirtualNode> nodes_;
};

}  // namespace sim
