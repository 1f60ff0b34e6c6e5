#include <thread>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "node/commands/commands.h"
#include "node/commands/remote.h"
#include "node/config/values.h"
#include "node/monitor/agreement.h"
#include "node/monitor/verdict.h"
#include "rpki/base/text.h"

namespace node {
namespace {

constexpr std::size_t most_listed_cases = 10;

void print_status(const Json& status, const Json& mesh, const std::vector<std::string>& troubles) {
  fmt::print(
      "{}: {}\n", shown(status, "name"),
      troubles.empty() ? rpki::printable(describe_health(status, mesh), 2000) : "needs attention");
  for (const std::string& trouble : troubles) fmt::print("  {}\n", rpki::printable(trouble, 2000));
  const auto section = [&](std::string_view title, const Json& entries, const auto& line_of) {
    if (!entries.empty()) fmt::print("\n{}\n", title);
    for (const Json& entry : entries) fmt::print("  {}\n", rpki::trim(line_of(entry)));
  };
  section("Warnings", status.value("warnings", Json::array()),
          [](const Json& warning) { return rpki::printable(plain_text(warning), 2000); });
  section("Alerts", status.at("alerts"), [](const Json& alert) {
    return fmt::format("{}  {} {}", shown(alert, "kind"), shown(alert, "uri"),
                       shown(alert, "message"));
  });
  section("Members", status.at("members"), [&](const Json& member) {
    return fmt::format("{:16} {:8} {:32} {}  {:6} {:9} {}", shown(member, "name"),
                       shown(member, "state"), shown(member, "url"), shown(member, "id"),
                       shown(member, "version"), rpki::printable(describe_role(member)),
                       rpki::printable(describe_heads_of(member, mesh), 1000));
  });
  if (!mesh.at("fqdns").empty()) fmt::print("\nHeads\n");
  for (const auto& fqdn : mesh.at("fqdns").items()) {
    for (const Json& group : fqdn.value()) {
      fmt::print("  {:32} {:8.8}  {}\n", rpki::printable(fqdn.key()), shown(group, "hash"),
                 rpki::printable(describe_holders(group, 8), 1000));
    }
  }
  section("Sources", status.at("sources"), [](const Json& source) {
    return fmt::format("{:12} {:12} {}  {}", shown(source, "kind"), shown(source, "state"),
                       shown(source, "name"),
                       source.at("state") == "ok" ? "" : shown(source, "last_error"));
  });
  Json waiting = status.value("waiting", Json::array());
  while (waiting.size() > most_listed_cases) waiting.erase(most_listed_cases);
  section("Not served yet", waiting, [](const Json& wait) {
    return fmt::format("{} waits for {}, since {}", shown(wait, "uri"), shown(wait, "for"),
                       shown(wait, "since"));
  });
  Json refusals = status.at("refusals");
  while (refusals.size() > most_listed_cases) refusals.erase(most_listed_cases);
  const Json& counts = status.at("counts");
  section(counts.at("refused") > refusals.size() ? "Refusals (the first few; --json has more)"
                                                 : "Refusals",
          refusals, [](const Json& refusal) {
            return fmt::format("{}: {}", shown(refusal, "uri"), shown(refusal, "reason"));
          });
  fmt::print("\n{}, {}, {} on disk\n", rpki::counted(counts.at("valid_cas"), "valid CA"),
             rpki::counted(counts.at("refused"), "refusal"), about_size(counts.at("store_bytes")));
}

bool has_strange_head(const Json& mesh) {
  for (const Json& groups : mesh.at("fqdns")) {
    for (const Json& group : groups) {
      if (group.at("state") == "different") return true;
    }
  }
  return false;
}

int show_status(const Arguments& arguments) {
  const std::string url = *arguments.read("url", parse_base_url);
  Remote remote(arguments);
  try {
    const Json status = Json::parse(remote.get(url + "/api/v1/status"));
    Json mesh = Json::parse(remote.get(url + "/api/v1/mesh"));
    // One look cannot tell a member that is a moment ahead from one that is stuck.
    if (mesh.at("agreed") == true && has_strange_head(mesh)) {
      std::this_thread::sleep_for(Agreement::lead_allowed + std::chrono::milliseconds(100));
      mesh = Json::parse(remote.get(url + "/api/v1/mesh"));
    }
    std::vector<std::string> troubles;
    std::ranges::transform(troubles_of(status, mesh), std::back_inserter(troubles),
                           &Trouble::sentence);
    if (arguments.is_on("--json")) {
      Json all = status;
      all["mesh"] = mesh;
      all["troubles"] = troubles;
      fmt::print("{}", to_text(all));
    } else {
      print_status(status, mesh, troubles);
    }
    return troubles.empty() ? 0 : 1;
  } catch (const Json::exception&) {
    throw std::runtime_error(url + ": its answer is not an erikmesh node's status");
  }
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

}  // namespace node
