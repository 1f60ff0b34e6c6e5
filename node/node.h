// A whole node but for its sockets: the relay, its gossip, its recorder, and what its serving
// threads share. The Daemon puts it behind a real server, and the simulator behind a virtual one.
//
//   cli/, commands/      The command line; one file for each command
//   config/              The flags and the configuration file
//   platform/            The real world: libuv, HTTP clients, processes, the state folder
//   routes/              The public routes. Each serving thread has a Router of its own.
//   monitor/             The operator's routes: status, metrics, look-up and the page
//   rtr/                 Serves routers
//   spool/               Records history
//   client/, stand_in/   `erikmesh fetch` and `erikmesh-rsync`
//
// A Node lives on the main loop. A serving thread may use the View, the store's readers and
// whatever is marked as safe for any thread. For anything else it posts to the loop and defers its
// answer.
#pragma once

#include <list>

#include "http/server/handler.h"
#include "mesh/gossip/gossip.h"
#include "node/routes/access_log.h"
#include "node/routes/ccr_route.h"
#include "node/routes/erik_routes.h"
#include "node/routes/traffic.h"
#include "node/rtr/report.h"
#include "node/spool/recorder.h"

namespace node {

struct NodeOptions {
  std::string name;
  unsigned threads = 1;
  /// For responses, plain and compressed, over all threads.
  std::uint64_t cache_bytes = 0;
  bool has_admin_endpoint = false;
  /// Where snapshots and segments are made.
  store::Path scratch;
  SpoolOptions spool;
  /// The names and addresses that it was told to listen on.
  std::set<std::string> listen_hosts;
};

/// What only the owner of the sockets knows.
struct SocketCounts {
  std::uint64_t connections = 0;
  std::uint64_t bytes_received = 0;
  std::uint64_t bytes_sent = 0;
  std::uint64_t requests_sent = 0;
  std::uint64_t log_lines_dropped = 0;
  /// Empty unless it serves routers.
  std::optional<rtr::Report> rtr;
};

class Monitor;

class Node {
 public:
  Node(const mesh::Environment& environment, mesh::Settings settings, NodeOptions options);
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;
  ~Node();

  /// One for each serving thread. It must not outlive the node.
  std::unique_ptr<http::Handler> make_handler();
  /// Once the server knows where it listens, and before the loop runs.
  void start(std::string url, std::optional<mesh::GossipSettings> gossip);

  /// Records a last round, if the node records any. `done` may be called at once.
  void close_spool(mesh::Task done) {
    if (recorder_) {
      recorder_->close(std::move(done));
    } else {
      done();
    }
  }

  const NodeOptions& options() const { return options_; }
  const std::string& url() const { return url_; }
  rpki::Time started() const { return started_; }
  /// Differs between any two runs of any two nodes.
  const std::string& process_tag() const { return process_tag_; }
  mesh::Runtime& runtime() const { return relay_.context().runtime; }
  mesh::Relay& relay() { return relay_; }
  /// Null unless the node is a member. On its loop only.
  mesh::Gossip* gossip() { return gossip_.get(); }
  Monitor& monitor() { return *monitor_; }
  AccessLog& access_log() { return access_log_; }
  SharedWork& shared_work() { return shared_work_; }
  CcrRoute& ccr_route() { return ccr_route_; }
  RoundLog& round_log() { return round_log_; }

  void count_sockets_with(std::function<SocketCounts()> count) {
    count_sockets_ = std::move(count);
  }
  SocketCounts sockets() const { return count_sockets_ ? count_sockets_() : SocketCounts(); }
  Traffic& new_traffic_counter() { return traffic_.emplace_back(); }
  Traffic::Totals traffic() const;

  /// Any thread may call this.
  void report_read_failure(const store::StoreError& error);

 private:
  NodeOptions options_;
  std::string url_;
  rpki::Time started_;
  std::string process_tag_;
  RoundLog round_log_;
  mesh::Relay relay_;
  std::unique_ptr<mesh::Gossip> gossip_;
  SharedWork shared_work_;
  CcrRoute ccr_route_{relay_};
  std::unique_ptr<Recorder> recorder_;
  std::unique_ptr<Monitor> monitor_;
  AccessLog access_log_;
  std::list<Traffic> traffic_;
  std::function<SocketCounts()> count_sockets_;
  std::atomic<bool> reporting_ = false;
  mesh::Timer report_pause_;
};

}  // namespace node
