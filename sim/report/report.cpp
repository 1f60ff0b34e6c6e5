#include "sim/report/report.h"

#include <set>

#include <embedded/report.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "sim/report/charts.h"
#include "sim/report/means.h"
#include "store/files/directory_tree.h"

namespace sim {
namespace {

using node::Json;

constexpr std::string_view virtual_method =
    "Every figure comes from the shipped erikmesh code moving real signed objects between real "
    "SQLite stores, in "
    "virtual time. <b>Modelled:</b> the network: delay, bandwidth, loss with retransmission, "
    "connection set-up and "
    "partitions. Bytes are those of HTTP, with headers and gossip. <b>Not modelled:</b> CPU time "
    "and disks, beyond <code>step-time</code> for each step of validation; congestion control; "
    "TLS; TCP and IP headers. With <code>shared-checks</code>, the nodes parse each object "
    "and check each signature only once among them, which changes no figure.";
constexpr std::string_view cluster_method =
    "Every figure comes from real <code>erikmesh serve</code> processes on loopback, which share "
    "this machine's cores. "
    "Bytes are those read from and written to their sockets. The scenario's network is <b>not</b> "
    "applied: there is no "
    "delay, loss or partition. Delays include the origin's scan, every 100 ms, and are sampled "
    "every 25 ms.";

struct Column {
  const char* field;
  const char* heading;
};

constexpr std::array summary_columns{Column{"run", "run"},
                                     Column{"seed", "seed"},
                                     Column{"changes", "changes"},
                                     Column{"delay_p50", "delay p50 s"},
                                     Column{"delay_p99", "delay p99 s"},
                                     Column{"delay_max", "delay max s"},
                                     Column{"bytes_received_per_second", "B/s received"},
                                     Column{"received_over_changed", "x changed"},
                                     Column{"requests_per_second", "requests/s"},
                                     Column{"detection_max", "dead within s"},
                                     Column{"settle_seconds", "settled s"}};

using node::plain_text;

std::string short_text(const Json& value) {
  if (value.is_null()) return "-";
  if (value.is_object()) {
    const Json& margin = value["margin"];
    return short_text(value["mean"]) + (margin.is_null() ? "" : " \u00b1" + short_text(margin));
  }
  return value.is_number_float() || (value.is_number() && value > 99'999)
             ? short_number(value.get<double>())
             : plain_text(value);
}

Json as_rows(const Json& part) {
  return part.is_array() ? part : Json::array({part});
}

/// The rows of one part of every run, or of every variant's means, each headed by which it is from.
Json rows_of(const Json& runs, const char* part) {
  Json rows = Json::array();
  for (const Json& run : runs) {
    Json head{{"run", label_of(run)}};
    if (run.contains("seed")) head["seed"] = run["seed"];
    for (const Json& entry : as_rows(run[part])) rows.emplace_back(head).update(entry);
  }
  return rows;
}

bool has_several_seeds(const Json& results) {
  return results["runs"].size() > results["means"].size();
}

/// What the tables show: the runs, or with several seeds their means.
Json shown_rows(const Json& results, const char* part) {
  return rows_of(results[has_several_seeds(results) ? "means" : "runs"], part);
}

/// Those, and then the compared tables.
std::vector<const char*> with_compared(std::vector<const char*> parts) {
  std::ranges::transform(compared_tables, std::back_inserter(parts), &ComparedTable::name);
  return parts;
}

/// One figure in each row, as plotting libraries like it.
Json rows_of_means(const Json& results) {
  Json rows = Json::array();
  for (const Json& variant : results["means"]) {
    for (const char* part : with_compared({"summary"})) {
      const Json entries = as_rows(variant[part]);
      for (std::size_t i = 0; i < entries.size(); ++i) {
        for (const auto& figure : entries[i].items()) {
          if (!figure.value().is_object()) continue;
          rows.emplace_back(Json{{"run", label_of(variant)},
                                 {"value", variant["value"]},
                                 {"by_value", variant.value("by_value", Json())},
                                 {"table", part},
                                 {"row", i + 1},
                                 {"figure", figure.key()}})
              .update(figure.value());
        }
      }
    }
  }
  return rows;
}

std::vector<std::string> fields_of(const Json& rows) {
  std::vector<std::string> fields;
  for (const Json& row : rows) {
    for (const auto& item : row.items()) {
      if (std::ranges::count(fields, item.key()) == 0) fields.push_back(item.key());
    }
  }
  return fields;
}

std::string to_csv(const Json& rows) {
  const std::vector<std::string> fields = fields_of(rows);
  std::string csv = fmt::format("{}\n", fmt::join(fields, ","));
  for (const Json& row : rows) {
    std::vector<std::string> cells;
    for (const std::string& field : fields) {
      std::string cell = plain_text(row.value(field, Json()));
      std::ranges::replace(cell, ',', ' ');
      cells.push_back(std::move(cell));
    }
    csv += fmt::format("{}\n", fmt::join(cells, ","));
  }
  return csv;
}

/// The headings, and then the cells of each row.
using Grid = std::vector<std::vector<std::string>>;

Grid grid_of(const Json& rows, std::span<const Column> columns = {}) {
  std::vector<std::string> fields = columns.empty() ? fields_of(rows) : std::vector<std::string>();
  Grid grid{fields};
  for (std::string& heading : grid.front()) std::ranges::replace(heading, '_', ' ');
  for (const Column& column : columns) {
    if (!rows.front().contains(column.field)) continue;
    fields.emplace_back(column.field);
    grid.front().emplace_back(column.heading);
  }
  for (const Json& row : rows) {
    auto& cells = grid.emplace_back();
    for (const std::string& field : fields) cells.push_back(short_text(row.value(field, Json())));
  }
  return grid;
}

std::string to_html_table(const Grid& grid) {
  std::string html = "<div class=scroll><table>\n";
  for (const auto& row : grid) {
    html += "<tr>";
    for (std::size_t i = 0; i < row.size(); ++i) {
      html += fmt::format(R"(<{0} data-label="{1}">{2}</{0}>)", &row == grid.data() ? "th" : "td",
                          escape_markup(grid.front().at(i)), escape_markup(row[i]));
    }
    html += "</tr>\n";
  }
  return html + "</table></div>\n";
}

std::string to_text_table(const Grid& grid) {
  // A plus-minus sign takes two bytes.
  const auto width_of = [](const std::string& cell) {
    return cell.size() - static_cast<std::size_t>(std::ranges::count(cell, '\xc2'));
  };
  std::vector<std::size_t> widths(grid.front().size());
  for (const auto& row : grid) {
    for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], width_of(row[i]));
  }
  std::string text;
  for (const auto& row : grid) {
    text += fmt::format("{:<{}}", row.front(), widths.front());
    for (std::size_t i = 1; i < row.size(); ++i) text += fmt::format("  {:>{}}", row[i], widths[i]);
    text += '\n';
  }
  return text;
}

/// Failed checks, each with the seed that replays it.
std::vector<std::string> violations_in(const Json& results) {
  std::vector<std::string> lines;
  for (const Json& run : results["runs"]) {
    for (const Json& violation : run["violations"]) {
      lines.push_back(fmt::format("seed {} ({}): {}", run["seed"].dump(), label_of(run),
                                  plain_text(violation)));
    }
  }
  return lines;
}

/// What a reader must know of the tables, a line each.
std::string notes_on(const Json& results) {
  std::set<std::string> notes;
  if (has_several_seeds(results)) {
    notes.insert(fmt::format("Each figure is the mean of {} seeds, \u00b1 its 95% interval.\n",
                             results["runs"].size() / results["means"].size()));
  }
  if (results["runs"].size() == 2 * results["means"].size())
    notes.insert("Two seeds give very wide intervals; five or more are better.\n");
  std::set<std::string> kinds;
  for (const Json& fault : rows_of(results["runs"], "faults")) {
    if (!fault["applied"].get<bool>()) kinds.insert(plain_text(fault["kind"]));
  }
  for (const Json& run : results["runs"]) {
    for (const Json& protocol : run.value("protocols_left_out", Json::array()))
      kinds.insert(plain_text(protocol) + " validators");
    for (const Json& warning : run.value("warnings", Json::array()))
      notes.insert(plain_text(warning) + "\n");
  }
  if (!kinds.empty()) {
    notes.insert(fmt::format("Real processes cannot have these, which were left out: {}.\n",
                             fmt::join(kinds, ", ")));
  }
  return fmt::to_string(fmt::join(notes, ""));
}

std::string to_html_heading(std::string_view text) {
  return fmt::format("<h2>{}</h2>\n", escape_markup(text));
}

/// Also writes each by itself under charts/.
std::string draw_charts(const std::vector<Chart>& charts, const store::Path& folder) {
  std::string html =
      "<p class=hint>Swipe a chart sideways to see all of it.</p><div class=charts>\n";
  for (const Chart& chart : charts) {
    const std::string svg = to_svg(chart);
    html += "<div class=scroll>" + svg + "</div>";
    store::write_file(folder / "charts" / (chart.name + ".svg"), rpki::as_bytes(svg));
  }
  return html + "</div>\n";
}

void write_page(const Json& results, const store::Path& folder) {
  std::string page = fmt::format(
      "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n<meta name=viewport "
      "content=\"width=device-width\">\n"
      "<title>{0}</title>\n<style>{1}</style>\n<h1>{0}</h1>\n<p>{2}</p>\n<p><b>{3}</b></p>\n",
      escape_markup(plain_text(results["title"])), report_css,
      results["mode"] == "virtual" ? virtual_method : cluster_method,
      escape_markup(notes_on(results)));
  const std::vector<std::string> violations = violations_in(results);
  if (violations.empty()) {
    page +=
        "<p class=good>Every check held: nothing invalid or incomplete was served, no manifest "
        "went backwards, and "
        "all heads became equal once the faults had stopped.</p>\n";
  }
  for (const std::string& line : violations)
    page += fmt::format("<p class=bad>{}</p>\n", escape_markup(line));
  page += to_html_heading("Summary");
  page +=
      "<p>Delays, bytes and requests are for a node that is not an origin. \"x changed\" is its "
      "bytes over those of the new objects. \"Dead within\" is the longest that it took all "
      "members to notice one that had stopped. "
      "\"Settled\" is how long the nodes took to agree after the last change and the last "
      "fault.</p>\n";
  page += to_html_table(grid_of(shown_rows(results, "summary"), summary_columns));

  for (const Json& sweep : results["sweeps"]) {
    page += to_html_heading(sweep.contains("by")
                                ? fmt::format("Grid: {} and {}", plain_text(sweep["key"]),
                                              plain_text(sweep["by"]["key"]))
                                : "Sweep: " + plain_text(sweep["key"]));
    page += draw_charts(charts_of_sweep(sweep, results["means"]), folder);
  }
  const Json& first = results["runs"].front();
  page += to_html_heading(
      results["runs"].size() == 1
          ? "The run"
          : fmt::format("The first run ({}, seed {})", label_of(first), first["seed"].dump()));
  page += draw_charts(charts_of_run(first), folder);
  if (const auto charts = charts_of_variant(results["means"].front()); !charts.empty()) {
    page += to_html_heading(fmt::format("Comparisons ({})", label_of(first)));
    page += draw_charts(charts, folder);
  }
  for (const auto& [part, heading] : compared_tables) {
    const Json rows = shown_rows(results, part);
    if (rows.empty()) continue;
    page += to_html_heading(heading);
    page += to_html_table(grid_of(rows));
  }
  page += to_html_heading("Settings");
  page += fmt::format(
      "<p>This is also in <code>settings.toml</code>, which runs the same again.</p>"
      "<pre>{}</pre>\n",
      escape_markup(plain_text(results["settings"])));
  store::write_file(folder / "report.html", rpki::as_bytes(page));
}

}  // namespace

void write_report(const Json& results, const store::Path& folder) {
  store::write_file(folder / "results.json", rpki::as_bytes(node::to_text(results, 1)));
  store::write_file(folder / "settings.toml", rpki::as_bytes(plain_text(results["settings"])));
  store::write_file(folder / "means.csv", rpki::as_bytes(to_csv(rows_of_means(results))));
  for (const char* part :
       with_compared({"summary", "nodes", "delay_distribution", "staleness", "faults"})) {
    const Json rows = rows_of(results["runs"], part);
    const store::Path file = folder / fmt::format("{}.csv", part);
    // What an earlier run left in the folder must not pass for this one's.
    if (rows.empty()) {
      std::filesystem::remove(file);
    } else {
      store::write_file(file, rpki::as_bytes(to_csv(rows)));
    }
  }
  store::make_folder(folder / "charts");
  for (const store::FolderEntry& chart : store::list_folder(folder / "charts", ".svg", false)) {
    if (!chart.is_folder) std::filesystem::remove(folder / "charts" / chart.name);
  }
  write_page(results, folder);
}

std::string summarise(const Json& results) {
  std::string text = to_text_table(grid_of(shown_rows(results, "summary"), summary_columns));
  for (const auto& [part, heading] : compared_tables) {
    const Json rows = shown_rows(results, part);
    if (!rows.empty()) text += fmt::format("\n{}\n{}", heading, to_text_table(grid_of(rows)));
  }
  text += notes_on(results);
  const std::vector<std::string> violations = violations_in(results);
  if (violations.empty()) return text + "\nevery check held\n";
  return text + fmt::format(
                    "\nchecks failed; --seed with the same settings replays a virtual run:\n  {}\n",
                    fmt::join(violations, "\n  "));
}

}  // namespace sim
