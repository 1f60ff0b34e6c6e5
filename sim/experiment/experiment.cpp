#include "sim/experiment/experiment.h"

#include "sim/experiment/draft_studies.h"
#include "sim/experiment/fault_schedule.h"
#include "sim/experiment/phases.h"
#include "sim/experiment/validators.h"

namespace sim {
namespace {

constexpr std::size_t most_violations = 20;
constexpr std::int64_t staleness_samples = 600;

class Experiment {
 public:
  Experiment(const Scenario& scenario, Workload& workload, Deployment& deployment, Random random,
             const RunProgress& progress)
      : scenario_(scenario),
        workload_(workload),
        deployment_(deployment),
        runtime_(deployment.runtime()),
        progress_(progress),
        observations_{.checks_chain = !workload.tals().empty(),
                      .has_faults = scenario.uses_rrdp() || scenario.random_faults > 0 ||
                                    !scenario.faults.empty(),
                      .notes_heads = scenario.has_light_validators(),
                      .on_violation =
                          [this](const std::string& text) {
                            Scheduler::run_alone([this, text] { violate(text); });
                          }},
        fleet_(scenario, deployment, observations_, random.fork()),
        faults_(scenario, deployment, fleet_, random.fork()),
        validators_(scenario, deployment, observations_, random.fork()),
        partitions_(scenario.partition_counts),
        phases_(scenario, deployment, validators_),
        start_(runtime_.now()) {}

  node::Json run() {
    const std::vector<FileChange> first = as_changes(workload_.files());
    observations_.truth.add(first);
    if (workload_.is_exact()) observations_.continuity.begin(first);
    partitions_.apply(first);
    if (HostileCa* hostile = workload_.hostile_ca()) {
      // The hostile peer's three budgets come to 3.25 times the room, and the rest is for others.
      observations_.truth.store_bound = 4 * scenario_.hostile_room();
      publish_hostile(hostile->publish());
    }
    node::Json results{{"seed", scenario_.seed}, {"summary", node::Json::object()}};
    results["snapshots"] = scenario_.compares_snapshots
                               ? compare_snapshot_formats(workload_.files())
                               : node::Json::array();
    if (form()) {
      measure();
      settle(results["summary"]);
      await_twins();
    }
    fleet_.add_results(results, scenario_.duration);
    validators_.add_results(results);
    results["partitioning"] = partitions_.results();
    results["phases"] = phases_.rows();
    results["staleness"] = staleness_;
    results["faults"] = faults_.history();
    results["violations"] = violations_;
    results["summary"]["duration_seconds"] = mesh::to_seconds(scenario_.duration);
    if (const auto length = workload_.length(); length >= scenario_.duration) {
      results["warnings"].push_back(fmt::format(
          "The duration cuts the replay short: it ends after {}, and the last change is at {}.",
          node::format_duration(scenario_.duration), node::format_duration(*length)));
    }
    return results;
  }

 private:
  mesh::Duration elapsed() const { return runtime_.now() - start_; }

  void violate(const std::string& text) {
    if (violations_.size() < most_violations)
      violations_.push_back(fmt::format("at {:.3f} s, {}", mesh::to_seconds(elapsed()), text));
  }

  /// Returns whether the condition came true in time.
  bool wait(std::string_view phase, mesh::Duration patience,
            const std::function<bool()>& condition) {
    const mesh::Instant deadline = runtime_.now() + patience;
    bool holds = false;
    deployment_.run_until([&] {
      const bool is_starting = fleet_.size() < scenario_.nodes;
      if (progress_)
        progress_(is_starting
                      ? fmt::format("starting node {} of {}", fleet_.size(), scenario_.nodes)
                      : std::string(phase),
                  done_);
      holds = condition();
      return holds || runtime_.now() >= deadline;
    });
    return holds;
  }

  /// With polling alone, a change takes up to an interval for each hop.
  mesh::Duration patience() const {
    const bool polls = scenario_.topology != Topology::gossip || !scenario_.announcements;
    return scenario_.settle +
           (polls ? scenario_.poll_interval * static_cast<std::int64_t>(scenario_.nodes) : 0s);
  }

  bool has_converged() {
    if (fleet_.size() < scenario_.nodes || !fleet_.agrees()) return false;
    if (workload_.is_exact()) {
      const Checker& first = fleet_.watched(0).checker();
      std::ptrdiff_t current = 0;
      for (const auto& [uri, blob] : workload_.files()) {
        const PublishedObjects::Manifest* manifest = observations_.truth.find(blob->hash());
        if (manifest == nullptr || manifest->validity.until < runtime_.wall_seconds()) continue;
        if (!first.serves(blob->hash())) return false;
        if (!observations_.truth.is_borrowed(uri)) ++current;
      }
      // Whoever certifies a key keeps its last manifest alive, under their own resources.
      const auto is_own = [&](const auto& it) {
        return !observations_.truth.is_borrowed(it.second->uri);
      };
      if (std::ranges::count_if(first.served(), is_own) != current) return false;
    }
    return fleet_.is_acquainted();
  }

  void start_next_node() {
    fleet_.join();
    if (fleet_.size() < scenario_.nodes)
      starter_.start(scenario_.start_spacing, [this] { start_next_node(); });
  }

  bool form() {
    start_next_node();
    if (!wait("forming", patience(), [this] { return has_converged(); })) {
      violate("the mesh never formed: " + fleet_.describe_disagreement());
      return false;
    }
    validators_.warm_up();
    wait("forming", patience(), [this] { return !validators_.is_syncing(); });
    wait("forming", scenario_.warm_up, [] { return false; });
    return true;
  }

  void publish(const std::vector<FileChange>& changes) {
    observations_.truth.add(changes);
    observations_.changes.add(changes, observations_.truth, runtime_.now());
    observations_.continuity.add(changes);
    for (const rpki::Digest& manifest : workload_.invalid_manifests()) {
      const PublishedObjects::Manifest& invalid = *observations_.truth.find(manifest);
      observations_.continuity.exempt(invalid.items);
      observations_.changes.make_moot(invalid.aki);
    }
    for (const rpki::Digest& manifest : workload_.doubtful_manifests())
      observations_.continuity.exempt(observations_.truth.find(manifest)->items);
    partitions_.apply(changes);
    deployment_.publish(changes);
  }

  void publish_next() {
    const Workload::Step step = workload_.step(runtime_.wall_seconds());
    publish(step.changes);
    if (step.wait) churn_.start(*step.wait, [this] { publish_next(); });
  }

  void publish_hostile(const std::vector<FileChange>& changes) {
    observations_.truth.add_hostile(changes, workload_.hostile_ca()->borrowed());
    deployment_.publish_hostile(changes);
  }

  void move_hostile_ca() {
    publish_hostile(workload_.hostile_ca()->move());
    hostile_timer_.start(std::chrono::duration_cast<mesh::Duration>(1s / scenario_.hostile_moves),
                         [this] { move_hostile_ca(); });
  }

  void sample() {
    const Distribution nodes(fleet_.staleness());
    std::vector<double> of_validators = validators_.staleness();
    phases_.add_staleness(of_validators);
    const Distribution validators(std::move(of_validators));
    node::Json row{{"seconds", rounded(mesh::to_seconds(elapsed()))},
                   {"nodes", nodes.size()},
                   {"nodes_mean", nodes.mean()},
                   {"nodes_max", nodes.max()}};
    if (validators.size() > 0)
      row.update({{"validators_mean", validators.mean()}, {"validators_max", validators.max()}});
    staleness_.push_back(std::move(row));
    sampler_.start(std::max<mesh::Duration>(scenario_.duration / staleness_samples, 250ms),
                   [this] { sample(); });
  }

  void watch_fleet() {
    fleet_.watch_membership(faults_.is_disturbed());
    if (deployment_.load()) fleet_.check_delays(faults_.history().empty());
    watcher_.start(1s, [this] { watch_fleet(); });
  }

  void sync_partitions() {
    partitions_.sync();
    partition_timer_.start(scenario_.partition_interval, [this] { sync_partitions(); });
  }

  void measure() {
    fleet_.begin_measurement();
    start_ = runtime_.now();
    faults_.begin();
    validators_.begin();
    if (deployment_.load()) phases_.begin();
    sync_partitions();
    publish_next();
    if (workload_.hostile_ca() != nullptr) move_hostile_ca();
    sample();
    watch_fleet();
    wait("running", scenario_.duration, [this] {
      done_ = std::min(mesh::to_seconds(elapsed()) / mesh::to_seconds(scenario_.duration), 1.0);
      return false;
    });
    for (mesh::Timer* timer : {&churn_, &hostile_timer_, &partition_timer_}) timer->stop();
    validators_.end();
    // The last changes are still on their way, and their bytes belong to the run.
    wait("settling", 2s, [this] { return fleet_.agrees(); });
    fleet_.end_measurement();
  }

  void settle(node::Json& summary) {
    faults_.end();
    while (const auto changes = workload_.finish_stage(runtime_.wall_seconds())) publish(*changes);
    const bool converged = wait("settling", patience(),
                                [this] { return !validators_.is_syncing() && has_converged(); });
    if (!converged) violate("the faults have stopped, but " + fleet_.describe_disagreement());
    sample();
    summary["settle_seconds"] =
        converged ? node::Json(rounded(mesh::to_seconds(elapsed() - scenario_.duration)))
                  : node::Json();
  }

  /// It ends with agreement, or with a twin's verdict that a difference has lasted too long.
  void await_twins() {
    sampler_.stop();
    while (violations_.empty()) {
      validators_.sync_with_twins();
      wait("settling", 1h, [this] { return !validators_.is_syncing(); });
      if (validators_.agree()) return;
      wait("settling", scenario_.poll_interval, [] { return false; });
    }
  }

  const Scenario& scenario_;
  Workload& workload_;
  Deployment& deployment_;
  mesh::Runtime& runtime_;
  const RunProgress& progress_;
  Observations observations_;
  Fleet fleet_;
  FaultSchedule faults_;
  Validators validators_;
  PartitionStudy partitions_;
  Phases phases_;
  mesh::Instant start_;
  double done_ = 0;
  node::Json staleness_ = node::Json::array();
  std::vector<std::string> violations_;
  mesh::Timer starter_{runtime_};
  mesh::Timer churn_{runtime_};
  mesh::Timer hostile_timer_{runtime_};
  mesh::Timer sampler_{runtime_};
  mesh::Timer watcher_{runtime_};
  mesh::Timer partition_timer_{runtime_};
};

std::unique_ptr<Workload> workload_for(Scenario& scenario, rpki::Time start, Random& random,
                                       const RunProgress& progress) {
  if (progress) progress("preparing the RPKI", 0);
  const Random own = random.fork();
  if (scenario.replay.empty()) return make_generated_workload(scenario, start, own);
  auto replay = make_replayed_workload(scenario);
  if (scenario.runs_to_end_of_replay()) {
    scenario.duration = *replay->length() + 1s;
    scenario.has_duration = true;
    scenario.complete();
  }
  return replay;
}

}  // namespace

node::Json run_virtual(Scenario scenario, const VirtualOptions& options,
                       const RunProgress& progress) {
  scenario.complete();
  Random random(scenario.seed);
  const auto workload = workload_for(scenario, World::default_start, random, progress);
  const auto deployment = make_virtual_deployment(scenario, *workload, options);
  return Experiment(scenario, *workload, *deployment, random, progress).run();
}

node::Json run_cluster(Scenario scenario, const RunProgress& progress) {
  scenario.complete();
  Random random(scenario.seed);
  const auto workload = workload_for(
      scenario, std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now()), random,
      progress);
  const auto deployment = make_cluster(scenario, *workload);
  return Experiment(scenario, *workload, *deployment, random, progress).run();
}

}  // namespace sim
