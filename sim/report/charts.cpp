#include "sim/report/charts.h"

#include <fmt/core.h>

#include "rpki/base/text.h"
#include "sim/experiment/statistics.h"

namespace sim {
namespace {

using node::Json;
/// Each line's name and field.
using Lines = std::vector<std::pair<std::string, std::string>>;

std::vector<Series> lines_of(const Json& rows, const char* x, const Lines& lines) {
  std::vector<Series> all;
  for (const auto& [name, field] : lines) {
    Series series{name, {}};
    for (const Json& row : rows) {
      if (row.contains(field) && row[field].is_number())
        series.points.emplace_back(row[x], row[field]);
    }
    if (!series.points.empty()) all.push_back(std::move(series));
  }
  return all;
}

/// One line for each value of the field `by`.
std::vector<Series> grouped(const Json& rows, const char* by, const char* x, const char* y,
                            double x_scale = 1) {
  std::vector<Series> all;
  for (const Json& row : rows) {
    const auto name = row[by].get<std::string>();
    auto series = std::ranges::find(all, name, &Series::name);
    if (series == all.end()) series = all.insert(series, {name, {}});
    series->points.emplace_back(row[x].get<double>() * x_scale, row[y]);
    std::ranges::sort(series->points);
  }
  return all;
}

/// Each field over the nodes, from the least to the most.
std::vector<Series> ranked(const Json& nodes, const Lines& lines) {
  std::vector<Series> all;
  for (const auto& [name, field] : lines) {
    std::vector<double> values;
    for (const Json& node : nodes) values.push_back(node[field]);
    std::ranges::sort(values);
    Series& series = all.emplace_back(Series{name, {}});
    for (const double value : values) series.points.emplace_back(series.points.size() + 1, value);
  }
  return all;
}

std::vector<Band> fault_bands(const Json& faults) {
  std::vector<Band> bands;
  for (const Json& fault : faults) {
    const std::size_t nodes = fault["nodes"].size();
    const bool is_minor = faults.size() > 8 && nodes == 1;
    const std::string label = fmt::format("{}, {} node{}", fault["kind"].get<std::string>(), nodes,
                                          nodes == 1 ? "" : "s");
    if (fault["applied"].get<bool>())
      bands.push_back({fault["from"], fault["until"], is_minor ? "" : label});
  }
  return bands;
}

void drop_empty(std::vector<Chart>& charts) {
  std::erase_if(charts, [](const Chart& chart) {
    return chart.series.empty() || chart.series.front().points.empty();
  });
}

}  // namespace

std::vector<Chart> charts_of_run(const Json& run) {
  Series delays{"share", {}};
  for (const Json& point : run["delay_distribution"])
    delays.points.emplace_back(point["seconds"], point["share"].get<double>() * 100);
  const Axis by_rank{"nodes, from the least to the most"};
  const Axis partitions{"partitions", true};
  std::vector<Chart> charts{{"delay",
                             "Propagation delay",
                             {"seconds from publication to being served"},
                             {"% of (change, node) pairs"},
                             {delays}},
                            {"staleness",
                             "Staleness: the age of the oldest change not yet held",
                             {"seconds"},
                             {"seconds"},
                             lines_of(run["staleness"], "seconds",
                                      {{"worst node", "nodes_max"},
                                       {"mean node", "nodes_mean"},
                                       {"worst validator", "validators_max"},
                                       {"mean validator", "validators_mean"}}),
                             fault_bands(run["faults"])},
                            {"bytes",
                             "Bytes for each node",
                             by_rank,
                             {"bytes a second"},
                             ranked(run["nodes"], {{"received", "bytes_received_per_second"},
                                                   {"sent", "bytes_sent_per_second"}})},
                            {"requests",
                             "Requests made by each node",
                             by_rank,
                             {"requests a second"},
                             ranked(run["nodes"], {{"requests", "requests_per_second"}})},
                            {"partition-bytes",
                             "Index and partition bytes for one sync, with gzip",
                             partitions,
                             {"bytes", true},
                             grouped(run["partitioning"], "by", "partitions", "gzip_bytes")},
                            {"partition-dcz",
                             "Index and partition bytes for one sync, with dcz",
                             partitions,
                             {"bytes", true},
                             grouped(run["partitioning"], "by", "partitions", "dcz_bytes")},
                            {"partition-requests",
                             "Index and partition requests for one sync",
                             partitions,
                             {"requests", true},
                             grouped(run["partitioning"], "by", "partitions", "requests")}};
  const std::vector<Series> protocols =
      grouped(run["validators"], "protocol", "interval_seconds", "bytes_per_hour", 1.0 / 60);
  if (protocols.size() > 1)
    charts.push_back({"validator-bytes",
                      "A validator's bytes, both ways",
                      {"minutes between syncs", true},
                      {"bytes an hour", true},
                      protocols});
  drop_empty(charts);
  return charts;
}

std::vector<Chart> charts_of_sweep(const Json& sweep, const Json& runs) {
  const auto key = sweep["key"].get<std::string>();
  const auto values = sweep["values"].get<std::vector<std::string>>();
  std::vector<double> xs;
  for (const std::string& value : values)
    xs.push_back(rpki::parse_number<double>(value).value_or(-1));
  Axis x{key, std::ranges::min(xs) > 0 && std::ranges::max(xs) >= 10 * std::ranges::min(xs)};
  if (std::ranges::min(xs) < 0) x.categories = values;

  Json rows = Json::array();
  for (std::size_t i = 0; i < values.size(); ++i) {
    std::map<std::string, std::vector<double>> samples;
    for (const Json& run : runs) {
      if (run["sweep"] != key || run["value"] != values[i]) continue;
      for (const auto& item : run["summary"].items()) {
        if (item.value().is_number()) samples[item.key()].push_back(item.value());
      }
    }
    Json& row =
        rows.emplace_back(Json{{"x", x.categories.empty() ? xs[i] : static_cast<double>(i)}});
    for (const auto& [field, numbers] : samples) row[field] = Distribution(numbers).mean();
  }
  std::vector<Chart> charts{
      {key + "-delay",
       "Propagation delay by " + key,
       x,
       {"seconds"},
       lines_of(rows, "x", {{"99th percentile", "delay_p99"}, {"median", "delay_p50"}})},
      {key + "-bytes",
       "Bytes by " + key,
       x,
       {"bytes a second", key == "churn"},
       lines_of(rows, "x",
                {{"received by a node", "bytes_received_per_second"},
                 {"changed objects", "changed_bytes_per_second"}})}};
  drop_empty(charts);
  return charts;
}

}  // namespace sim
