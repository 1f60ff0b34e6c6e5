#include "sim/report/charts.h"

#include <fmt/core.h>

#include "rpki/base/text.h"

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
        series.points.push_back({row[x], row[field]});
    }
    if (!series.points.empty()) all.push_back(std::move(series));
  }
  return all;
}

/// Adds an estimate, if there is one, to the line of that name.
void plot(std::vector<Series>& all, const std::string& name, double x, const Json& estimate) {
  if (estimate.is_null()) return;
  auto series = std::ranges::find(all, name, &Series::name);
  if (series == all.end()) series = all.insert(series, {name, {}});
  const Json& margin = estimate["margin"];
  series->points.push_back({x, estimate["mean"], margin.is_null() ? 0 : margin.get<double>()});
  std::ranges::sort(series->points, {}, &Point::x);
}

/// One line for each value of the field `by`.
std::vector<Series> grouped(const Json& rows, const char* by, const char* x, const char* y,
                            double x_scale = 1) {
  std::vector<Series> all;
  for (const Json& row : rows) plot(all, row[by], row[x].get<double>() * x_scale, row[y]);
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
    for (const double value : values)
      series.points.push_back({static_cast<double>(series.points.size() + 1), value});
  }
  return all;
}

std::vector<Band> fault_bands(const Json& faults) {
  std::vector<Band> bands;
  for (const Json& fault : faults) {
    const std::size_t nodes = fault["nodes"].size();
    const bool is_minor = faults.size() > 8 && nodes == 1;
    std::string label = fault["kind"].get<std::string>();
    if (nodes > 0) label += fmt::format(", {} node{}", nodes, nodes == 1 ? "" : "s");
    if (fault["applied"].get<bool>())
      bands.push_back({fault["from"], fault["until"], is_minor ? "" : label});
  }
  return bands;
}

/// With each value's place on it.
std::pair<Axis, std::map<std::string, double>> axis_for(const std::string& key,
                                                        const std::vector<std::string>& values) {
  std::vector<double> numbers(values.size());
  std::ranges::transform(values, numbers.begin(), [](const std::string& value) {
    return rpki::parse_number<double>(value).value_or(-1);
  });
  const auto [least, most] = std::ranges::minmax(numbers);
  Axis axis{key, least > 0 && most >= 10 * least};
  if (least < 0) axis.categories = values;
  std::map<std::string, double> positions;
  for (std::size_t i = 0; i < values.size(); ++i)
    positions[values[i]] = least < 0 ? static_cast<double>(i) : numbers[i];
  return {axis, positions};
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
    delays.points.push_back({point["seconds"], point["share"].get<double>() * 100});
  const Axis by_rank{"nodes, from the least to the most"};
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
                             ranked(run["nodes"], {{"requests", "requests_per_second"}})}};
  drop_empty(charts);
  return charts;
}

std::vector<Chart> charts_of_variant(const Json& variant) {
  const auto by_partitions = [&](const char* name, const char* title, const char* unit,
                                 const char* field) {
    return Chart{name,
                 title,
                 {"partitions", true},
                 {unit, true},
                 grouped(variant["partitioning"], "by", "partitions", field)};
  };
  std::vector<Chart> charts{
      by_partitions("partition-bytes", "Index and partition bytes for one sync, with gzip", "bytes",
                    "gzip_bytes"),
      by_partitions("partition-dcz", "Index and partition bytes for one sync, with dcz", "bytes",
                    "dcz_bytes"),
      by_partitions("partition-requests", "Index and partition requests for one sync", "requests",
                    "requests")};
  const std::vector<Series> protocols =
      grouped(variant["validators"], "protocol", "interval_seconds", "bytes_per_hour", 1.0 / 60);
  if (protocols.size() > 1)
    charts.push_back({"validator-bytes",
                      "A validator's bytes, both ways",
                      {"minutes between syncs", true},
                      {"bytes an hour", true},
                      protocols});
  drop_empty(charts);
  return charts;
}

std::vector<Chart> charts_of_sweep(const Json& sweep, const Json& variants) {
  const auto key = sweep["key"].get<std::string>();
  const auto values = sweep["values"].get<std::vector<std::string>>();
  const std::string by = sweep.value("by", Json::object()).value("key", "");
  const auto [x, positions] = axis_for(key, values);
  const auto chart = [&](const char* name, const char* title, const Axis& y) {
    return Chart{fmt::format("{}{}{}-{}", key, by.empty() ? "" : "-by-", by, name),
                 fmt::format("{} by {}", title, key), x, y};
  };
  Chart delay =
      chart("delay", by.empty() ? "Propagation delay" : "99th percentile of delay", {"seconds"});
  Chart bytes = chart("bytes", by.empty() ? "Bytes" : "Bytes received by a node",
                      {"bytes a second", key == "churn"});
  Chart cost = chart("validator-bytes", "A validator's bytes, both ways,", {"bytes an hour", true});
  Chart requests = chart("validator-requests", "A validator's requests", {"requests a sync"});
  Chart staleness = chart("validator-staleness", "Validators' mean staleness", {"seconds"});
  for (const Json& variant : variants) {
    if (variant["sweep"] != key || variant.value("by", "") != by) continue;
    const double at = positions.at(variant["value"]);
    const auto figure = [&](const char* field) { return variant["summary"].value(field, Json()); };
    // A grid has a line for each value of its second key, and so one figure in a chart.
    const std::string line =
        by.empty() ? "" : fmt::format("{}={}", by, node::plain_text(variant["by_value"]));
    plot(delay.series, by.empty() ? "99th percentile" : line, at, figure("delay_p99"));
    plot(bytes.series, by.empty() ? "received by a node" : line, at,
         figure("bytes_received_per_second"));
    if (by.empty()) {
      plot(delay.series, "median", at, figure("delay_p50"));
      plot(bytes.series, "changed objects", at, figure("changed_bytes_per_second"));
    }
    for (const Json& group : variant["validators"]) {
      const std::string name(rpki::trim(
          variant["validators"].size() == 1
              ? line
              : fmt::format("{} {} every {:g} s", line, node::plain_text(group["protocol"]),
                            group["interval_seconds"].get<double>())));
      plot(cost.series, name, at, group["bytes_per_hour"]);
      plot(requests.series, name, at, group["requests_per_sync"]);
      plot(staleness.series, name, at, group["staleness_mean"]);
    }
  }
  std::vector<Chart> charts{delay, bytes, cost, requests, staleness};
  drop_empty(charts);
  return charts;
}

}  // namespace sim
