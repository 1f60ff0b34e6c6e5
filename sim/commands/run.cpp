// `erikmesh-sim run` and `erikmesh-sim cluster`.
#include <unistd.h>

#include "node/cli/progress.h"
#include "node/config/values.h"
#include "sim/commands/commands.h"
#include "sim/experiment/experiment.h"
#include "sim/experiment/scenario.h"
#include "sim/experiment/study.h"
#include "sim/report/means.h"
#include "sim/report/report.h"
#include "store/base/parallel.h"

namespace sim {
namespace {

// How far a study has come, and about how long is left.

/// On a terminal it is one line that rewrites itself; elsewhere, a line each minute. Any thread may
/// use it.
class StudyProgress {
 public:
  explicit StudyProgress(const std::vector<Scenario>& runs);

  /// `done` is the share of the run's duration that has passed.
  void show(std::size_t run, std::string_view phase, double done);
  void finish(std::size_t run);
  void clear() { line_.clear(); }

 private:
  using Clock = std::chrono::steady_clock;

  struct Run {
    /// A guess at its work, against the others'.
    double weight;
    double done = 0;
    bool is_finished = false;
  };

  std::string describe(std::size_t run, std::string_view phase) const;

  std::mutex mutex_;
  std::vector<Run> runs_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point next_line_;
  node::Progress line_;
};

StudyProgress::StudyProgress(const std::vector<Scenario>& runs)
    : next_line_(isatty(STDERR_FILENO) == 1 ? Clock::time_point::max() : start_ + 1min) {
  for (const Scenario& run : runs) {
    runs_.push_back({static_cast<double>(run.nodes + run.plain_validators.count) *
                     mesh::to_seconds(run.duration) * (run.churn + 1)});
  }
}

void StudyProgress::show(std::size_t run, std::string_view phase, double done) {
  const std::scoped_lock lock(mutex_);
  // The time that went on preparing says little of the rest.
  if (std::ranges::all_of(runs_, [](const Run& each) { return each.done == 0; }))
    start_ = Clock::now();
  runs_[run].done = done;
  line_.show([&] { return describe(run, phase); });
  if (Clock::now() < next_line_) return;
  next_line_ = Clock::now() + 1min;
  fmt::print(stderr, "{}\n", describe(run, phase));
}

void StudyProgress::finish(std::size_t run) {
  const std::scoped_lock lock(mutex_);
  runs_[run].done = 1;
  runs_[run].is_finished = true;
}

std::string StudyProgress::describe(std::size_t run, std::string_view phase) const {
  double done = 0;
  double all = 0;
  for (const Run& each : runs_) {
    done += each.weight * each.done;
    all += each.weight;
  }
  std::string text = fmt::format("{} of {} runs done; run {}: {}, {:.0f}%",
                                 std::ranges::count(runs_, true, &Run::is_finished), runs_.size(),
                                 run + 1, phase, runs_[run].done * 100);
  if (done < all / 20) return text;
  const auto left = (Clock::now() - start_) * ((all - done) / done);
  return fmt::format("{}; about {} left", text,
                     node::about_duration(std::chrono::ceil<std::chrono::seconds>(left)));
}

using node::Json;

Json describe_sweeps(const Study& study) {
  const auto describe = [](const Sweep& sweep) {
    return Json{{"key", sweep.key}, {"values", sweep.values}};
  };
  Json sweeps = Json::array();
  std::ranges::transform(study.sweeps, std::back_inserter(sweeps), describe);
  if (!study.grid.empty())
    sweeps.emplace_back(describe(study.grid[0]))["by"] = describe(study.grid[1]);
  return sweeps;
}

Json describe_variant(const Variant& variant) {
  const auto& changes = variant.changes;
  if (changes.empty()) return {{"sweep", nullptr}, {"value", nullptr}};
  Json fields{{"sweep", changes[0].first}, {"value", changes[0].second}};
  if (changes.size() > 1)
    fields.update({{"by", changes[1].first}, {"by_value", changes[1].second}});
  return fields;
}

int run_study(Mode mode, const node::Arguments& arguments) {
  VirtualOptions options;
  if (arguments.is_on("--trace"))
    options.trace = [](const std::string& line) { fmt::print(stderr, "{}\n", line); };
  const auto jobs =
      static_cast<unsigned>(arguments.read("--jobs", node::parse_positive_count)
                                .value_or(mode == Mode::cluster ? 1 : store::core_count()));
  const Study study = load_study(arguments);
  std::vector<Scenario> runs;
  std::vector<Json> outcomes;
  for (const Variant& variant : study.variants(mode)) {
    for (std::uint64_t i = 0; i < study.seeds; ++i) {
      runs.emplace_back(variant.scenario).seed += i;
      outcomes.push_back(describe_variant(variant));
    }
  }
  if (arguments.has("--out")) store::make_folder(arguments.text("--out"));
  StudyProgress progress(runs);
  options.threads = static_cast<unsigned>(std::max<std::size_t>(jobs / runs.size(), 1));
  const auto run_one = [&](std::size_t i) {
    const RunProgress show = std::bind_front(&StudyProgress::show, &progress, i);
    outcomes[i].update(mode == Mode::cluster ? run_cluster(runs[i], show)
                                             : run_virtual(runs[i], options, show));
    progress.finish(i);
  };
  store::in_parallel(runs.size(), run_one, jobs);
  progress.clear();

  Json results{{"title", study.base.title},
               {"mode", mode == Mode::cluster ? "cluster" : "virtual"},
               {"settings", to_toml(study)},
               {"sweeps", describe_sweeps(study)},
               {"runs", outcomes}};
  results["means"] = means_over_seeds(results["runs"]);
  fmt::print("{}", summarise(results));
  if (arguments.has("--out")) {
    write_report(results, arguments.text("--out"));
    fmt::print("the report is {}\n",
               (store::Path(arguments.text("--out")) / "report.html").string());
  }
  return std::ranges::all_of(outcomes, [](const Json& run) { return run["violations"].empty(); })
             ? 0
             : 1;
}

std::vector<node::Flag> with_study_flags(std::vector<node::Flag> flags) {
  flags.push_back({.name = "--out",
                   .value = "DIR",
                   .help = "Where to write results.json, CSV and report.html"});
  std::ranges::move(study_flags(), std::back_inserter(flags));
  return flags;
}

}  // namespace

node::Command run_command() {
  return {.name = "run",
          .summary = "Run a scenario in virtual time",
          .flags = with_study_flags(
              {{.name = "--jobs",
                .value = "N",
                .help = "Threads to use, which changes no result; default one for each core"},
               {.name = "--trace", .help = "Print every node's log"}}),
          .examples = {"erikmesh-sim run --nodes 100 --churn 2 --duration 1m --out out",
                       "erikmesh-sim run --sweep nodes=10,30,100 --seeds 3 --out out",
                       "erikmesh-sim run --grid churn=0.2,2,20 --grid nodes=10,30 --out out",
                       "erikmesh-sim run configs/scenarios/partition.toml --out out"},
          .run = std::bind_front(run_study, Mode::simulated)};
}

node::Command cluster_command() {
  return {
      .name = "cluster",
      .summary = "Run a scenario on real erikmesh processes on loopback",
      .flags = with_study_flags({}),
      .examples = {"erikmesh-sim cluster --nodes 50 --member-churn 0.2 --duration 1m --out out"},
      .run = std::bind_front(run_study, Mode::cluster)};
}

}  // namespace sim
