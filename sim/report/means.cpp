#include "sim/report/means.h"

#include <boost/math/distributions/students_t.hpp>
#include <fmt/core.h>

#include "sim/experiment/statistics.h"

namespace sim {
namespace {

using node::Json;
using node::plain_text;

/// These say which row it is, and are the same for every seed.
constexpr std::array naming_fields{"protocol", "interval_seconds", "count", "relays", "light",
                                   "by",       "partitions",       "phase", "from",   "until",
                                   "format"};

Json estimate(const std::vector<double>& samples) {
  if (samples.empty()) return {};
  const auto count = static_cast<double>(samples.size());
  const double mean = std::accumulate(samples.begin(), samples.end(), 0.0) / count;
  Json margin;
  if (samples.size() > 1) {
    double squares = 0;
    for (const double sample : samples) squares += (sample - mean) * (sample - mean);
    margin = rounded(boost::math::quantile(boost::math::students_t(count - 1), 0.975) *
                     std::sqrt(squares / (count - 1) / count));
  }
  return {{"mean", rounded(mean)}, {"margin", margin}, {"seeds", samples.size()}};
}

/// `rows` are one row as each seed had it.
Json mean_row(const Json& rows) {
  Json means = Json::object();
  for (const Json& any : rows) {
    for (const auto& field : any.items()) {
      if (means.contains(field.key())) continue;
      std::vector<double> samples;
      for (const Json& row : rows) {
        if (row.value(field.key(), Json()).is_number()) samples.push_back(row[field.key()]);
      }
      means[field.key()] =
          std::ranges::count(naming_fields, field.key()) > 0 ? field.value() : estimate(samples);
    }
  }
  return means;
}

}  // namespace

std::string label_of(const Json& run) {
  if (run["sweep"].is_null()) return "base";
  std::string label = fmt::format("{}={}", plain_text(run["sweep"]), plain_text(run["value"]));
  if (run.contains("by"))
    label += fmt::format(" {}={}", plain_text(run["by"]), plain_text(run["by_value"]));
  return label;
}

Json means_over_seeds(const Json& runs) {
  // First each row becomes the list of that row in all seeds.
  Json variants = Json::array();
  for (const Json& run : runs) {
    if (variants.empty() || label_of(variants.back()) != label_of(run)) {
      Json& variant = variants.emplace_back();
      for (const char* field : {"sweep", "value", "by", "by_value"}) {
        if (run.contains(field)) variant[field] = run[field];
      }
      for (const ComparedTable& table : compared_tables) variant[table.name] = Json::array();
    }
    variants.back()["summary"].push_back(run["summary"]);
    for (const ComparedTable& table : compared_tables) {
      const Json rows = run.value(table.name, Json::array());
      for (std::size_t i = 0; i < rows.size(); ++i)
        variants.back()[table.name][i].push_back(rows[i]);
    }
  }
  for (Json& variant : variants) {
    variant["summary"] = mean_row(variant["summary"]);
    for (const ComparedTable& table : compared_tables) {
      for (Json& row : variant[table.name]) row = mean_row(row);
    }
  }
  return variants;
}

}  // namespace sim
