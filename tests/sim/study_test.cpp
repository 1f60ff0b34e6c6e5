// Settings, seeds and grids: what a reader of the report is told.
#include "rig/programs.h"
#include "sim/report/means.h"
#include "support/catch.h"

namespace test {
namespace {

Json run_into(const sim::TemporaryFolder& out, const Args& flags) {
  must_run(Args{sim::sibling_program("erikmesh-sim"), "run", "--out", out.path()} + flags);
  return Json::parse(read_text(out / "results.json"));
}

const char* const small_study = R"(
cas = 5
duration = "20s"
seeds = 2
sites = ["a", "b"]
validators = 1
validator-interval = "5s"
partition-counts = [4]
partition-interval = "5s"
snapshot-formats = true
link = [{ between = ["a", "b"], rtt = "80ms" }]
fault = [{ kind = "loss", nodes = [1], at = "2s" }]
validator = [{ protocol = "rrdp", interval = "5s" }]
[grid]
churn = [1, 4]
nodes = [2, 3]
)";

}  // namespace

TEST_CASE("A mean over seeds has the 95% interval of Student's t", "[quick]") {
  Json runs;
  for (const int delay : {1, 2, 6}) {
    runs.push_back({{"sweep", nullptr},
                    {"summary", {{"delay", delay}, {"rare", delay == 2 ? Json(7) : Json()}}},
                    {"validators", Json::array()},
                    {"partitioning", Json::array()}});
  }
  const Json summary = sim::means_over_seeds(runs).at(0)["summary"];
  // The variance is 7, and t is 4.303 for two degrees of freedom.
  CHECK(summary["delay"] == Json{{"mean", 3}, {"margin", 6.572}, {"seeds", 3}});
  CHECK(summary["rare"] == Json{{"mean", 7}, {"margin", nullptr}, {"seeds", 1}});
}

TEST_CASE("A grid runs each pair, and its report has intervals, every setting and known columns",
          "[medium]") {
  const sim::TemporaryFolder out;
  const Json results = run_into(out, {write_text(out / "study.toml", small_study)});
  CHECK(results["runs"].size() == 8);
  CHECK(results["means"].size() == 4);
  CHECK_THAT(read_text(out / "report.html"), mentions("churn=4 nodes=3") && mentions("\u00b1") &&
                                                 mentions("delta-interval = ") &&
                                                 mentions("[[fault]]"));
  for (const char* chart : {"delay", "bytes", "validator-bytes", "validator-staleness"}) {
    CHECK_THAT(read_text(out / fmt::format("charts/churn-by-nodes-{}.svg", chart)),
               mentions(">nodes=2") && mentions(">nodes=3") && mentions("class=\"interval\""));
  }

  const std::string manual = read_text(source_file("docs/simulator.md"));
  int files = 0;
  for (const auto& entry : std::filesystem::directory_iterator(out.path())) {
    if (entry.path().extension() != ".csv") continue;
    ++files;
    const std::string csv = read_text(entry);
    for (const std::string_view column : rpki::split(rpki::split(csv, '\n').front(), ','))
      CHECK_THAT(manual, mentions(fmt::format("`{}`", column)));
  }
  CHECK(files == 10);

  const sim::TemporaryFolder again;
  CHECK(run_into(again, {out / "settings.toml"}) == results);
}

TEST_CASE("RRDP is as fresh as Erik, unless repositories are told to gather their changes",
          "[medium]") {
  const sim::TemporaryFolder out;
  const std::string file = write_text(
      out / "study.toml",
      "nodes = 1\ncas = 5\nchurn = 1\nduration = '3m'\n[sweep]\ndelta-interval = ['0s', '1m']\n"
      "[[validator]]\ninterval = '10s'\n[[validator]]\ninterval = '10s'\nprotocol = 'rrdp'\n");
  const Json runs = run_into(out, {file})["runs"];
  const auto staleness = [&](std::size_t run, std::size_t validator) {
    return runs[run]["validators"][validator]["staleness_mean"].get<double>();
  };
  CHECK(std::abs(staleness(0, 1) - staleness(0, 0)) < 1);
  CHECK(staleness(1, 1) > staleness(1, 0) + 15);
}

}  // namespace test
