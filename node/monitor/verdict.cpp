#include "node/monitor/verdict.h"

#include <fmt/ranges.h>

namespace node {

std::vector<std::string> troubles_of(const Json& status, const Json& mesh) {
  std::vector<std::string> troubles;
  if (status.at("ready") != true) {
    std::vector<std::string> causes;
    for (const Json& cause : status.value("waiting_for", Json::array()))
      causes.push_back(plain_text(cause));
    troubles.push_back(causes.empty() ? "not ready"
                                      : fmt::format("not ready ({})", fmt::join(causes, "; ")));
  }
  if (status.at("ready") == true && status.at("heads").empty())
    troubles.emplace_back("nothing is served");
  if (mesh.at("agreed") != true) troubles.emplace_back("the mesh is not in agreement");
  const auto count = [&](const char* list, std::string_view what, const auto& is_bad) {
    const auto number = std::count_if(status.at(list).begin(), status.at(list).end(), is_bad);
    if (number > 0) troubles.push_back(fmt::format("{}: {}", what, number));
  };
  count("alerts", "alerts", [](const Json&) { return true; });
  count("members", "members dead", [](const Json& member) { return member.at("state") == "dead"; });
  // Some of the world's repositories are always down, and that is not this operator's to mend.
  count("sources", "peers or imports in trouble", [](const Json& source) {
    return source.at("kind") != "rrdp" && source.at("kind") != "rsync" &&
           source.at("state") != "ok" && source.at("state") != "starting";
  });
  const Json& sources = status.at("sources");
  std::size_t failing = 0;
  for (const Json& source : sources) failing += source.at("state") == "failing" ? 1U : 0U;
  if (failing > 0 && failing == sources.size()) {
    troubles.emplace_back("every source is failing");
  }
  return troubles;
}

std::string describe_holders(const Json& group, std::size_t most_names) {
  const Json& members = group.at("members");
  std::string text = "the same as here";
  if (group.at("state") == "behind")
    text = fmt::format("behind by {} s", plain_text(group.at("seconds")));
  if (group.at("state") == "different")
    text = fmt::format("different for {} s", plain_text(group.at("seconds")));
  if (group.at("state") == "same" && members.size() > most_names) {
    return fmt::format("{}: {} members", text, members.size());
  }
  for (std::size_t i = 0; i < std::min(members.size(), most_names); ++i) {
    text.append(i == 0 ? ": " : ", ").append(plain_text(members[i]));
  }
  if (members.size() > most_names) text += fmt::format(" and {} more", members.size() - most_names);
  return text;
}

std::string remarks_on(const Json& member, const Json& mesh) {
  std::string text;
  for (const Json& asked : mesh.at("members")) {
    if (asked.at("id") != member.at("id")) continue;
    if (!asked.at("error").is_null()) text += "; heads unknown: " + plain_text(asked.at("error"));
    if (asked.at("same_policy") == false) text += "; has other TALs or FQDNs";
  }
  return text;
}

}  // namespace node
