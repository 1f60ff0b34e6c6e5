// `erikmesh status` and `erikmesh lookup`, which print what a running node answers.
#include <thread>

#include <fmt/ranges.h>

#include "node/commands/commands.h"
#include "node/commands/remote.h"
#include "node/config/values.h"
#include "node/json.h"
#include "node/monitor/agreement.h"
#include "node/monitor/markup.h"

namespace node {
namespace {

/// Prints a node's answer as JSON, or else its `text`, which the node has laid out for a terminal.
void print_answer(Json answer, bool as_json) {
  if (as_json) {
    answer.erase("text");
    fmt::print("{}", to_text(answer));
    return;
  }
  const std::string text = answer.at("text");
  for (const std::string_view line : rpki::split(rpki::trim(text), '\n'))
    fmt::print("{}\n", rpki::printable(line, line.size()));
}

int show_status(const Arguments& arguments) {
  const std::string url = *arguments.read("url", parse_base_url);
  Remote remote(arguments);
  const auto ask = [&] {
    return Json::parse(remote.find(url + "/api/v1/health").value_or(rpki::Bytes()));
  };
  try {
    Json health = ask();
    // One look cannot tell a member that is a moment ahead from one that is stuck.
    if (health.at("settled") != true) {
      std::this_thread::sleep_for(Agreement::lead_allowed + std::chrono::milliseconds(100));
      health = ask();
    }
    print_answer(health, arguments.is_on("--json"));
    return health.at("troubles").empty() ? 0 : 1;
  } catch (const Json::exception&) {
    throw std::runtime_error(
        url + ": its answer is not an erikmesh node's status, or that node is older than 0.3.0");
  }
}

int run_lookup(const Arguments& arguments) {
  const std::string url = as_usage("the node's URL comes first, and then the query",
                                   [&] { return parse_base_url(arguments.text("url")); });
  Remote remote(arguments);
  try {
    const Json found = Json::parse(remote.get_with_refusal(
        url + "/api/v1/lookup?text=1&q=" +
        percent_encoded(fmt::to_string(fmt::join(arguments.all("query"), " ")))));
    if (found.contains("error")) throw UsageError(shown(found, "error"));
    print_answer(found, arguments.is_on("--json"));
    return found.at("verdict") == "served" ? 0 : 1;
  } catch (const Json::exception&) {
    throw std::runtime_error(
        url + ": its answer is not an erikmesh node's, or that node is older than 0.3.0");
  }
}

Flag operator_url_flag() {
  return required("url", "URL",
                  "The node's admin-listen address, or if it has none, its listen address");
}

}  // namespace

Command status_command() {
  return {.name = "status",
          .summary = "Show a node's health; exit 1 if it needs attention",
          .flags = {operator_url_flag(), json_flag(), ca_file_flag()},
          .examples = {"erikmesh status http://127.0.0.1:8470",
                       "erikmesh status --json http://127.0.0.1:8471"},
          .run = show_status};
}

Command lookup_command() {
  return {
      .name = "lookup",
      .summary = "Show whether a route is valid or a file is served, and if not, why; then exit 1",
      .flags = {operator_url_flag(),
                one_or_more("query", "QUERY",
                            "A prefix, with or without an AS number; an AS number; a hash, URI or "
                            "file name; or anything else on the status page"),
                json_flag(), ca_file_flag()},
      .examples = {"erikmesh lookup http://127.0.0.1:8471 rsync://rpki.example.net/repo/ca/a.roa",
                   "erikmesh lookup http://127.0.0.1:8471 192.0.2.0/24 AS64496"},
      .run = run_lookup};
}

}  // namespace node
