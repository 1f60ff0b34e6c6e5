// An experiment's nodes as real `erikmesh serve` processes on loopback. They are watched through
// their stores, so that watching adds nothing to their traffic.
#include <csignal>
#include <utility>

#include "mesh/tree/stored_tree.h"
#include "node/json.h"
#include "node/platform/key_files.h"
#include "node/platform/platform.h"
#include "node/platform/state_folder.h"
#include "sim/experiment/deployment.h"
#include "sim/process.h"

namespace sim {
namespace {

constexpr mesh::Duration watch_interval = 25ms;
constexpr std::chrono::seconds stop_patience{10};

class Cluster final : public Deployment {
 public:
  Cluster(const Scenario& scenario, Workload& workload) : scenario_(scenario) {
    for (const int number : {SIGINT, SIGTERM}) {
      signals_.emplace_back(platform_.loop, number,
                            [] { throw std::runtime_error("interrupted"); });
    }
    write_changes(as_changes(workload.files()), folder_ / "tree");
    node::write_new_mesh_key(folder_ / "mesh.key");
    for (const rpki::Tal& tal : workload.tals()) {
      const store::Path file = folder_ / (tal.name + ".tal");
      store::write_file(file, rpki::as_bytes(rpki::format_tal(tal)));
      trust_.emplace_back("--tal", file);
    }
    // Recorded data is judged at a time by which all of the run's is valid.
    if (!scenario.replay.empty())
      at_ = std::chrono::ceil<std::chrono::seconds>(workload.start() + scenario.duration);
    if (at_) trust_.emplace_back("--at", rpki::to_rfc3339(*at_));
    trusts_sources_ = workload.tals().empty();
  }

  ~Cluster() override {
    for (const Instance& node : nodes_) {
      if (node.process) node.process->signal(SIGTERM);
    }
    for (const Instance& node : nodes_) {
      if (node.process) node.process->wait(stop_patience);
    }
  }

  mesh::Runtime& runtime() override { return platform_.runtime; }

  void run_until(const std::function<bool()>& is_done) override {
    const mesh::Task look = [&] {
      watch();
      if (is_done()) {
        platform_.loop.stop();
      } else {
        timer_.start(watch_interval, look);
      }
    };
    timer_.start({}, look);
    platform_.loop.run();
  }

  void add_node(const NodePlan& plan, OnHeads on_heads) override {
    const std::size_t index = nodes_.size();
    Instance& node =
        nodes_.emplace_back(Instance{fmt::format("node{}", index), std::move(on_heads)});
    node.arguments = {program_, "serve"};
    node.add({{"--name", node.name},
              {"--state", folder_ / node.name},
              {"--listen", url_of(index)},
              {"--poll-interval", "100ms"},
              {"--peer-poll-interval", node::format_duration(scenario_.poll_interval)},
              {"--grace", node::format_duration(scenario_.grace)},
              {"--cache-size", std::to_string(scenario_.cache_bytes)}});
    node.add(trust_);
    if (trusts_sources_) node.arguments.emplace_back("--trust-sources");
    if (plan.reads_origins) node.add({{"--import", folder_ / "tree"}});
    const bool gossips = scenario_.topology == Topology::gossip;
    if (gossips) node.add({{"--mesh-key", folder_ / "mesh.key"}});
    for (const std::size_t other : plan.contacts)
      node.add({{gossips ? "--join" : "--peer", url_of(other)}});
  }

  void start(std::size_t index) override {
    Instance& node = nodes_.at(index);
    if (node.process) node.process->wait(stop_patience);
    const store::Path log = folder_ / (node.name + ".log");
    node.process = std::make_unique<Process>(Launch{node.arguments, log, log});
    node.should_run = true;
  }

  void halt(std::size_t index, Halt how) override {
    Instance& node = nodes_.at(index);
    node.earlier = traffic(index);
    node.should_run = false;
    node.process->signal(how == Halt::leave ? SIGTERM : SIGKILL);
  }

  HostTraffic traffic(std::size_t index) override {
    const Instance& node = nodes_.at(index);
    HostTraffic total = node.earlier;
    if (!node.should_run) return total;
    const mesh::Response response = asker_.get(url_of(index) + "/api/v1/status", 16U << 20U);
    if (response.status != 200) return total;
    const node::Json counts = node::Json::parse(response.body)["counts"];
    total.bytes_received += counts["bytes_received"].get<std::uint64_t>();
    total.bytes_sent += counts["bytes_sent"].get<std::uint64_t>();
    total.requests_sent += counts["requests_sent"].get<std::uint64_t>();
    return total;
  }

  MemberStates members_seen_by(std::size_t /*node*/) override { return {}; }
  void publish(const std::vector<FileChange>& changes) override {
    write_changes(changes, folder_ / "tree");
  }
  bool set_fault(std::size_t /*id*/, const Fault& /*fault*/, const std::set<std::size_t>& /*nodes*/,
                 bool /*on*/) override {
    return false;
  }

  Sync add_validator(const ValidatorPlan& plan, OnHeads /*on_heads*/) override {
    if (plan.group.protocol != SyncProtocol::erik || plan.group.is_light) return {};
    Instance& validator = validators_.emplace_back(Instance{plan.name});
    validator.arguments = {program_, "fetch", "--json"};
    validator.add(
        {{"--state", folder_ / plan.name / "state"}, {"--out", folder_ / plan.name / "out"}});
    validator.add(trust_);
    for (const std::size_t relay : plan.relays) validator.add({{"--relay", url_of(relay)}});
    return [this, &validator](OnSynced done) {
      std::filesystem::remove(summary_of(validator));
      validator.process = std::make_unique<Process>(
          Launch{validator.arguments, summary_of(validator), folder_ / (validator.name + ".log")});
      validator.on_synced = std::move(done);
    };
  }

 private:
  /// Each with its value.
  using Flags = std::vector<std::pair<std::string, std::string>>;

  struct Instance {
    void add(const Flags& flags) {
      for (const auto& [flag, value] : flags) arguments.insert(arguments.end(), {flag, value});
    }

    std::string name;
    OnHeads on_heads;
    std::vector<std::string> arguments;
    std::unique_ptr<Process> process;
    bool should_run = false;
    std::shared_ptr<store::Database> store;
    /// Of its earlier processes.
    HostTraffic earlier;
    OnSynced on_synced;
  };

  store::Path summary_of(const Instance& validator) const {
    return folder_ / (validator.name + ".json");
  }

  std::string url_of(std::size_t index) {
    while (ports_.size() <= index) ports_.push_back(free_port());
    return fmt::format("http://127.0.0.1:{}", ports_[index]);
  }

  void observe(Instance& instance) {
    try {
      if (!instance.store)
        instance.store = store::open_for_reading(
            node::StateFolder(folder_ / instance.name).store_file(), 256U << 10U);
    } catch (const store::StoreError&) {
      return;  // The process has yet to make it.
    }
    const store::ReadTransaction one_commit(*instance.store);
    const store::Heads heads = store::load_heads(*instance.store);
    // The processes read a folder that is written file by file, so their source has gaps itself.
    if (!heads.empty() && mesh::load_tree_info(*instance.store).complete) {
      instance.on_heads(*instance.store, heads, at_.value_or(platform_.runtime.wall_seconds()),
                        [](bool, const Item&) { return true; });
    }
  }

  void watch() {
    for (Instance& node : nodes_) {
      if (!node.should_run) continue;
      if (const auto status = node.process->status()) {
        const rpki::Bytes log = store::read_file(folder_ / (node.name + ".log"), 1U << 30U);
        throw std::runtime_error(fmt::format(
            "{} exited with status {}:\n{}", node.name, *status,
            rpki::as_text(rpki::ByteView(log).last(std::min<std::size_t>(log.size(), 2000)))));
      }
      observe(node);
    }
    for (Instance& validator : validators_) {
      if (!validator.on_synced || !validator.process->status()) continue;
      const node::Json summary =
          node::Json::parse(store::read_file(summary_of(validator), 1U << 20U), nullptr, false);
      SyncReport report{validator.process->status() == 0};
      if (summary.is_object()) report = {report.succeeded, summary["bytes"], summary["requests"]};
      report.folder = folder_ / validator.name / "out";
      std::exchange(validator.on_synced, {})(report);
    }
  }

  const Scenario& scenario_;
  /// Gets each node's state and log.
  TemporaryFolder folder_;
  std::string program_ = sibling_program("erikmesh");
  Flags trust_;
  bool trusts_sources_ = false;
  std::optional<rpki::Time> at_;
  node::Platform platform_{{}};
  /// Has a loop of its own, so that it can wait for an answer from inside the other.
  node::Platform asker_{{}};
  node::RuntimeStopper stopper_{platform_.runtime};
  std::list<node::SignalWatch> signals_;
  mesh::Timer timer_{platform_.runtime};
  std::vector<std::uint16_t> ports_;
  std::deque<Instance> nodes_;
  std::deque<Instance> validators_;
};

}  // namespace

std::unique_ptr<Deployment> make_cluster(const Scenario& scenario, Workload& workload) {
  return std::make_unique<Cluster>(scenario, workload);
}

}  // namespace sim
