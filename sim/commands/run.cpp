// `erikmesh-sim run` and `erikmesh-sim cluster`.
#include "node/cli/progress.h"
#include "sim/commands/commands.h"
#include "sim/experiment/experiment.h"
#include "sim/experiment/study.h"
#include "sim/report/report.h"
#include "store/base/parallel.h"

namespace sim {
namespace {

using node::Json;
using Runner = std::function<Json(const Scenario&, unsigned threads, const RunProgress&)>;

struct PlannedRun {
  Scenario scenario;
  Json sweep;
  Json value;
};

std::vector<PlannedRun> plan_runs(const Study& study) {
  std::vector<PlannedRun> variants;
  if (study.sweeps.empty()) variants.push_back({study.base, {}, {}});
  for (const Sweep& sweep : study.sweeps) {
    for (const std::string& value : sweep.values)
      variants.push_back({study.variant(sweep, value), sweep.key, value});
  }
  std::vector<PlannedRun> runs;
  for (const PlannedRun& variant : variants) {
    // On a copy, so that a wrong variant is refused before any run starts.
    Scenario(variant.scenario).complete();
    for (std::uint64_t i = 0; i < study.seeds; ++i) runs.emplace_back(variant).scenario.seed += i;
  }
  return runs;
}

int run_study(const node::Arguments& arguments, std::string_view mode, unsigned jobs,
              const Runner& runner) {
  Study study = load_study(arguments);
  const std::vector<PlannedRun> runs = plan_runs(study);
  if (arguments.has("--out")) store::make_folder(arguments.text("--out"));
  std::vector<Json> outcomes(runs.size());
  std::atomic<std::size_t> finished = 0;
  node::Progress progress;
  const auto threads_each = static_cast<unsigned>(std::max<std::size_t>(jobs / runs.size(), 1));
  const auto run_one = [&](std::size_t i) {
    outcomes[i] = {{"sweep", runs[i].sweep}, {"value", runs[i].value}};
    outcomes[i].update(
        runner(runs[i].scenario, threads_each, [&](std::string_view phase, double done) {
          progress.show([&] {
            return fmt::format("{} of {} runs done; run {}: {}, {:.0f}%", finished.load(),
                               runs.size(), i + 1, phase, done * 100);
          });
        }));
    ++finished;
  };
  store::in_parallel(runs.size(), run_one, jobs);
  progress.clear();

  Json sweeps = Json::array();
  for (const Sweep& sweep : study.sweeps)
    sweeps.push_back({{"key", sweep.key}, {"values", sweep.values}});
  const Json results{{"title", study.base.title},
                     {"mode", mode},
                     {"settings", scenario_options(study.base).to_toml()},
                     {"sweeps", sweeps},
                     {"runs", outcomes}};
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
                .help = "Threads, shared among the runs; default one for each core"},
               {.name = "--trace", .help = "Print every node's log"}}),
          .examples = {"erikmesh-sim run --nodes 100 --churn 2 --duration 1m --out out",
                       "erikmesh-sim run --sweep nodes=10,30,100 --seeds 3 --out out",
                       "erikmesh-sim run configs/scenarios/partition.toml --out out"},
          .run = [](const node::Arguments& arguments) {
            std::function<void(const std::string&)> trace;
            if (arguments.is_on("--trace"))
              trace = [](const std::string& line) { fmt::print(stderr, "{}\n", line); };
            const auto jobs = static_cast<unsigned>(
                arguments.read("--jobs", node::parse_positive_count).value_or(store::core_count()));
            return run_study(
                arguments, "virtual", jobs,
                [&](const Scenario& scenario, unsigned threads, const RunProgress& progress) {
                  return run_virtual(scenario, {.trace = trace, .threads = threads}, progress);
                });
          }};
}

node::Command cluster_command() {
  return {
      .name = "cluster",
      .summary = "Run a scenario on real erikmesh processes on loopback",
      .flags = with_study_flags({}),
      .examples = {"erikmesh-sim cluster --nodes 50 --member-churn 0.2 --duration 1m --out out"},
      .run = [](const node::Arguments& arguments) {
        return run_study(arguments, "cluster", 1,
                         [](const Scenario& scenario, unsigned, const RunProgress& progress) {
                           return run_cluster(scenario, progress);
                         });
      }};
}

}  // namespace sim
