#include "node/commands/commands.h"
#include "node/commands/remote.h"
#include "node/monitor/markup.h"

namespace node {
namespace {

int run_lookup(const Arguments& arguments) {
  const std::string url = as_usage("the node's URL comes first, and then the query",
                                   [&] { return parse_base_url(arguments.text("url")); });
  Remote remote(arguments);
  try {
    const Json found = Json::parse(remote.get_with_refusal(
        url + "/api/v1/lookup?text=1&q=" + percent_encoded(arguments.text("query"))));
    if (found.contains("error")) throw UsageError(shown(found, "error"));
    print_answer(found, arguments.is_on("--json"));
    return found.at("verdict") == "served" ? 0 : 1;
  } catch (const Json::exception&) {
    throw std::runtime_error(
        url + ": its answer is not an erikmesh node's, or that node is older than 0.3.0");
  }
}

}  // namespace

Command lookup_command() {
  return {
      .name = "lookup",
      .summary = "Show whether a route is valid or a file is served, and if not, why; then exit 1",
      .flags = {operator_url_flag(),
                required("query", "QUERY",
                         "A prefix, with or without an AS number; an AS number; a hash, URI or "
                         "file name; or anything else on the status page"),
                json_flag(), ca_file_flag()},
      .examples = {"erikmesh lookup http://127.0.0.1:8471 rsync://rpki.example.net/repo/ca/a.roa",
                   "erikmesh lookup http://127.0.0.1:8471 '192.0.2.0/24 AS64496'"},
      .run = run_lookup};
}

}  // namespace node
