#include "node/monitor/verdict.h"

#include <fmt/ranges.h>

namespace node {
namespace {

constexpr std::size_t most_named = 3;
/// Some of the world's repositories and CAs are always failing, and that is not this operator's to
/// mend. It is trouble when one CA in this many depends on them.
constexpr std::uint64_t cas_per_troubled_ca = 20;

using Troubles = std::vector<Trouble>;

template <typename Test>
std::vector<std::string> names_where(const Json& list, const char* field, const Test& test) {
  std::vector<std::string> names;
  for (const Json& entry : list) {
    if (test(entry)) names.push_back(plain_text(entry.at(field)));
  }
  return names;
}

std::vector<std::string> members_in(const Json& members, std::string_view state) {
  return names_where(members, "name",
                     [&](const Json& member) { return plain_text(member.at("state")) == state; });
}

/// "the member ams is", "the members ams and nyc are".
std::string subject(std::string_view noun, const std::vector<std::string>& names) {
  const bool is_one = names.size() == 1;
  return fmt::format("the {}{} {} {}", noun, is_one ? "" : "s", rpki::listed(names, most_named),
                     is_one ? "is" : "are");
}

bool is_failing(const Json& source) {
  return source.at("state") != "ok" && source.at("state") != "starting";
}

void check_tree(const Json& status, Troubles& troubles) {
  if (status.at("ready") != true) {
    const auto causes = status.value("waiting_for", std::vector<std::string>());
    troubles.push_back({fmt::format("this node is not ready{}{}", causes.empty() ? "" : ": ",
                                    fmt::join(causes, "; ")),
                        "sources"});
    return;
  }
  if (status.at("heads").empty()) troubles.push_back({"nothing is served", "sources"});
  for (const Json& lost : status.value("lost_regions", Json::array())) {
    troubles.push_back(
        {fmt::format(
             "a trust anchor or a registry's CA serves nothing, so all below it is missing: {}: {}",
             plain_text(lost.at("uri")), plain_text(lost.at("reason"))),
         "refused"});
  }
  const Json& counts = status.at("counts");
  const auto manifests = counts.value("manifests", std::uint64_t{0});
  // A handful says nothing, even in a small tree.
  if (const auto most = counts.value("most_manifests_lately", manifests);
      most >= manifests + std::max<std::uint64_t>(most / 10, 10))
    troubles.push_back(
        {fmt::format("the tree has shrunk from {} manifests to {} within an hour", most, manifests),
         "refused"});
  if (const auto unserved = counts.value("unserved_cas", std::uint64_t{0});
      unserved > 0 && unserved * cas_per_troubled_ca >= counts.at("valid_cas")) {
    troubles.push_back({fmt::format("nothing is served of {} of {}; the refusals say why", unserved,
                                    rpki::counted(counts.at("valid_cas"), "valid CA")),
                        "refused"});
  }
  const auto expiring = status.value("expiring", Json::object()).value("cas", std::uint64_t{0});
  if (expiring > 0 && expiring * cas_per_troubled_ca >= counts.at("valid_cas")) {
    troubles.push_back({fmt::format("{} of {} will soon be lost, as no newer manifests have come",
                                    expiring, rpki::counted(counts.at("valid_cas"), "CA")),
                        "expiring"});
  }
  if (const Json payloads = status.value("payloads", Json());
      !payloads.is_null() && payloads.at("complete") != true)
    troubles.push_back({"the payloads are not complete yet", "payloads"});
}

void check_alerts(const Json& alerts, Troubles& troubles) {
  std::map<std::string, std::size_t> counts;
  for (const Json& alert : alerts) ++counts[plain_text(alert.at("kind"))];
  for (const Json& alert : alerts) {
    const auto kind = counts.extract(plain_text(alert.at("kind")));
    if (!kind) continue;
    const std::string uri = plain_text(alert.at("uri"));
    const std::string message = plain_text(alert.at("message"));
    const bool needs_uri = !uri.empty() && message.find(uri) == std::string::npos;
    troubles.push_back(
        {fmt::format("{}{} ({}{})", needs_uri ? uri + ": " : "", message, kind.key(),
                     kind.mapped() > 1 ? fmt::format(", and {} more", kind.mapped() - 1) : ""),
         "alerts"});
  }
}

void check_supply(const Json& members, Troubles& troubles) {
  if (members.size() < 2) return;
  std::vector<std::string> cut_off;
  for (const Json& member : members) {
    const bool is_running = member.at("state") == "alive" || member.at("state") == "suspect";
    if (!is_running || member.value("role", Json()) == "follower") continue;
    if (!member.value("cut_off", false)) return;
    cut_off.push_back(plain_text(member.at("name")));
  }
  const std::string cause =
      cut_off.empty() ? "no running member fetches from repositories, peers or imports"
                      : subject("member", cut_off) + " cut off from every source outside the mesh";
  troubles.push_back({cause + ", so nothing new can come", "members"});
}

void check_members(const Json& members, const Json& mesh, Troubles& troubles) {
  if (mesh.at("agreed") != true) {
    std::set<std::string> others;
    for (const Json& groups : mesh.at("fqdns")) {
      for (const Json& group : groups) {
        if (group.at("state") != "same" && group.at("seconds") >= 2)
          others.merge(group.at("members").get<std::set<std::string>>());
      }
    }
    troubles.push_back(
        {fmt::format("the mesh is not in agreement: {} serving another tree than this node",
                     subject("member", {others.begin(), others.end()})),
         "members"});
  }
  const auto dead = members_in(members, "dead");
  if (!dead.empty()) troubles.push_back({subject("member", dead) + " dead", "members"});
  const auto silent = names_where(members, "name", [&](const Json& member) {
    return !plain_text(member.at("url")).empty() &&
           !comparison_of(member, mesh).value("error", Json()).is_null();
  });
  if (!silent.empty())
    troubles.push_back({subject("member", silent) + " not answering, or not ready", "members"});
}

void check_sources(const Json& status, Troubles& troubles) {
  const Json& sources = status.at("sources");
  std::set<std::string> kinds;
  for (const Json& source : sources) kinds.insert(plain_text(source.at("kind")));
  for (const std::string& kind : kinds) {
    if (kind == "rrdp" || kind == "rsync") continue;
    std::vector<std::string> names;
    std::string cause;
    for (const Json& source : sources) {
      if (source.at("kind") != kind || !is_failing(source)) continue;
      names.push_back(
          source.value("details", Json::object()).value("tal", plain_text(source.at("name"))));
      cause = fmt::format("{}: {}", plain_text(source.at("state")),
                          plain_text(source.at("last_error")));
    }
    if (names.empty()) continue;
    troubles.push_back(
        {fmt::format("{} {}", subject(kind == "trust-anchor" ? "trust anchor" : kind, names),
                     names.size() == 1 ? cause : "in trouble"),
         "sources"});
  }
  const auto empty = names_where(sources, "name", [](const Json& source) {
    return source.at("kind") == "import" && source.at("state") == "ok" &&
           source.value("details", Json::object()).value("manifests", Json()) == 0;
  });
  if (!empty.empty()) troubles.push_back({subject("import", empty) + " empty", "sources"});
  std::uint64_t cas = 0;
  const auto failing =
      names_where(status.value("repositories", Json::array()), "name", [&](const Json& repository) {
        cas += repository.at("state") == "failing" ? repository.at("cas").get<std::uint64_t>() : 0;
        return repository.at("state") == "failing";
      });
  if (cas > 0 && cas * cas_per_troubled_ca >= status.at("counts").at("valid_cas")) {
    troubles.push_back({fmt::format("this node cannot fetch the objects of {} from {}",
                                    rpki::counted(cas, "CA"), rpki::listed(failing, most_named)),
                        "repositories"});
  }
  const auto down = names_where(sources, "name",
                                [](const Json& source) { return source.at("state") == "failing"; });
  if (!down.empty() && down.size() == sources.size())
    troubles.push_back({"every source is failing", "sources"});
}

/// A folder that has gone quiet is left out: a test RPKI does that too.
void check_reads(const Json& status, Troubles& troubles) {
  std::uint64_t cas = 0;
  const auto unread =
      names_where(status.value("repositories", Json::array()), "name", [&](const Json& repository) {
        const bool is_unread =
            repository.value("fresh", Json()) == false && repository.at("copy_dated").is_null();
        if (is_unread) cas += repository.at("cas").get<std::uint64_t>();
        return is_unread;
      });
  if (cas == 0 || cas * cas_per_troubled_ca < status.at("counts").at("valid_cas")) return;
  troubles.push_back(
      {fmt::format("no member has lately read {}, with {}, so validators fetch those themselves",
                   rpki::listed(unread, most_named), rpki::counted(cas, "CA")),
       "repositories"});
}

std::string describe_running(const Json& status, const Json& mesh) {
  if (const std::size_t warnings = status.value("warnings", Json::array()).size(); warnings > 0)
    return fmt::format("the node works, but has {} about its settings",
                       rpki::counted(warnings, "warning"));
  // The comparison may be from just before such a member failed.
  if (const auto suspects = members_in(status.at("members"), "suspect"); !suspects.empty())
    return fmt::format("the node works, but {} suspected to be down", subject("member", suspects));
  const Json& members = mesh.at("members");
  if (members.size() < 2)
    return status.at("sources").empty() ? "the node works, but has no source to fetch from"
                                        : "all is well";
  const auto unknown = names_where(members, "name", [](const Json& member) {
    return member.contains("heads")
               ? member.at("heads").is_null()
               : !member.at("error").is_null() || member.at("same_policy") == false;
  });
  if (unknown.empty()) return "all is well, and the mesh is in agreement";
  return fmt::format("all is well on this node, but {} not compared with it",
                     subject("member", unknown));
}

}  // namespace

std::vector<Trouble> troubles_of(const Json& status, const Json& mesh) {
  Troubles troubles;
  check_tree(status, troubles);
  check_alerts(status.at("alerts"), troubles);
  check_members(status.at("members"), mesh, troubles);
  check_supply(status.at("members"), troubles);
  check_sources(status, troubles);
  check_reads(status, troubles);
  return troubles;
}

std::string describe_health(const Json& status, const Json& mesh) {
  const std::string health = describe_running(status, mesh);
  const auto stopped = members_in(status.at("members"), "left");
  return stopped.empty() ? health
                         : fmt::format("{}; {} stopped", health, subject("member", stopped));
}

std::string describe_role(const Json& member) {
  return plain_text(member.value("role", Json())) +
         (member.value("cut_off", false) ? " (cut off)" : "");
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

const Json& comparison_of(const Json& member, const Json& mesh) {
  static const Json none = Json::object();
  for (const Json& asked : mesh.at("members")) {
    if (asked.at("id") == member.value("id", Json())) return asked;
  }
  return none;
}

std::string describe_heads_of(const Json& member, const Json& mesh) {
  const Json& asked = comparison_of(member, mesh);
  if (asked.empty()) return "";
  if (!asked.at("error").is_null()) return "heads unknown: " + plain_text(asked.at("error"));
  if (member.at("state") != "alive") return "";
  const Json heads = asked.value("heads", Json());
  if (heads.is_null()) return asked.at("same_policy") == false ? "has other TALs or FQDNs" : "";
  if (heads == "same") return "in step";
  const std::string time =
      about_duration(std::chrono::seconds(asked.at("seconds").get<std::int64_t>()));
  return heads == "behind" ? time + " behind" : "different for " + time;
}

std::string about_duration(std::chrono::seconds duration) {
  using namespace std::chrono_literals;
  if (duration < 2min) return fmt::format("{} s", duration.count());
  if (duration < 2h) return fmt::format("{} min", duration / 1min);
  return duration < 48h ? fmt::format("{} h", duration / 1h)
                        : fmt::format("{} days", duration / 24h);
}

}  // namespace node
