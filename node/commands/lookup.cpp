#include "node/commands/commands.h"
#include "node/commands/remote.h"
#include "node/monitor/markup.h"
#include "node/vrp_json.h"
#include "rpki/base/text.h"

namespace node {
namespace {

void print_chain(const Json& chain, bool with_answer) {
  fmt::print("\n");
  if (with_answer) fmt::print("{}: {}\n", shown(chain, "uri"), shown(chain, "answer"));
  for (const Json& link : chain.at("links")) {
    const std::string remark = shown(link, "remark");
    fmt::print("  {:9}  {:11}  {}{}{}\n",
               link.at("state") == "failed" ? "FAILED" : shown(link, "state"), shown(link, "type"),
               shown(link, "uri"), remark.empty() ? "" : ": ", remark);
  }
}

void print_payloads(const Json& payloads) {
  for (const char* list : {"vrps", "aspas", "router_keys"}) {
    for (const Json& entry : payloads.at(list)) {
      fmt::print("\n{}\n  from {}\n  of the CA {}, under the trust anchor {}\n  until {}\n",
                 rpki::printable(payload_in_words(entry), 1000), shown(entry, "uri"),
                 shown(entry, "ca"), shown(entry, "ta"), shown(entry, "expires"));
    }
  }
  for (const Json& entry : payloads.at("invalid")) {
    fmt::print("\nNot valid: {}\n  {}\n", shown(entry, "uri"), shown(entry, "reason"));
    for (const Json& payload : entry.at("payloads"))
      fmt::print("  it would give {}\n", rpki::printable(payload_in_words(payload), 1000));
  }
  if (payloads.at("truncated") == true) fmt::print("\nThere are more than are shown.\n");
}

bool is_shown_in(const Json& chains, const Json& refusal) {
  return std::ranges::any_of(chains, [&](const Json& chain) {
    return std::ranges::any_of(chain.at("links"), [&](const Json& link) {
      return link.at("uri") == refusal.at("uri") && link.at("remark") == refusal.at("reason");
    });
  });
}

void print_found(const Json& found) {
  if (found.contains("answer")) fmt::print("{}\n", shown(found, "answer"));
  const Json chains = found.value("chains", Json::array());
  for (const Json& chain : chains) print_chain(chain, chain.at("answer") != found.at("answer"));
  for (const Json& object : found.at("objects")) {
    fmt::print("\n{}: {}; {}, {} bytes\n", shown(object, "hash"), shown(object, "state"),
               shown(object, "type"), shown(object, "size"));
  }
  for (const Json& refusal : found.at("refusals")) {
    if (!is_shown_in(chains, refusal))
      fmt::print("\nRefused: {}\n  {}\n", shown(refusal, "uri"), shown(refusal, "reason"));
  }
  if (found.contains("payloads")) print_payloads(found.at("payloads"));
}

int run_lookup(const Arguments& arguments) {
  const std::string url = as_usage("the node's URL comes first, and then the query",
                                   [&] { return parse_base_url(arguments.text("url")); });
  Remote remote(arguments);
  try {
    const Json found = Json::parse(remote.get_with_refusal(
        url + "/api/v1/lookup?q=" + percent_encoded(arguments.text("query"))));
    if (found.contains("error")) throw UsageError(shown(found, "error"));
    arguments.is_on("--json") ? fmt::print("{}", to_text(found)) : print_found(found);
    return found.value("verdict", found.at("objects").empty() ? "" : "served") ==
                   std::string("served")
               ? 0
               : 1;
  } catch (const Json::exception&) {
    throw std::runtime_error(url + ": its answer is not an erikmesh node's");
  }
}

}  // namespace

Command lookup_command() {
  return {
      .name = "lookup",
      .summary = "Show whether a node serves a file, and if not, why; exit 1 if it does not",
      .flags = {operator_url_flag(),
                {.name = "query",
                 .value = "QUERY",
                 .help = "A hash, the rsync URI of a file or a CA's directory, a file name, a "
                         "prefix or an AS number",
                 .required = true},
                json_flag(),
                ca_file_flag()},
      .examples = {"erikmesh lookup http://127.0.0.1:8471 rsync://rpki.example.net/repo/ca/a.roa",
                   "erikmesh lookup http://127.0.0.1:8471 192.0.2.0/24"},
      .run = run_lookup};
}

}  // namespace node
