#include "node/monitor/verdict.h"

#include <fmt/ranges.h>

#include "node/config/values.h"

namespace node {
namespace {

using mesh::MemberState;

constexpr std::size_t most_named = 3;
/// Some of the world's repositories and CAs are always failing, and that is not this operator's to
/// mend. It is trouble when one CA in this many depends on them.
constexpr std::uint64_t cas_per_troubled_ca = 20;
/// The real RPKI has a new manifest every second, and a small repository has several a day.
constexpr std::chrono::hours longest_quiet{6};

using Names = std::vector<std::string>;

template <typename List, typename Test>
Names names_where(const List& list, const Test& test) {
  Names names;
  for (const auto& entry : list) {
    if (std::invoke(test, entry)) names.push_back(entry.name);
  }
  return names;
}

Names members_in(const Status& status, MemberState state) {
  return names_where(status.members,
                     [&](const MemberStatus& member) { return member.state == state; });
}

/// "the member ams is", "the members ams and nyc are".
std::string subject(std::string_view noun, const Names& names) {
  const bool is_one = names.size() == 1;
  return fmt::format("the {}{} {} {}", noun, is_one ? "" : "s", rpki::listed(names, most_named),
                     is_one ? "is" : "are");
}

bool are_many(std::uint64_t cas, const Status& status) {
  return cas > 0 && cas * cas_per_troubled_ca >= status.report.valid_cas;
}

/// A CA's doing, which the operator cannot mend.
bool is_conflict(const mesh::Alert& alert) {
  return alert.kind == mesh::AlertKind::manifest_conflict;
}

void check_tree(const Status& status, Verdict& verdict) {
  if (!status.view->is_ready()) {
    verdict.add("sources", "this node is not ready{}{}", status.waiting_for.empty() ? "" : ": ",
                fmt::join(status.waiting_for, "; "));
    return;
  }
  if (status.view->heads.empty()) verdict.add("sources", "nothing is served");
  for (const mesh::Refusal& lost : status.report.lost_regions) {
    verdict.add(
        "refused",
        "a trust anchor or a registry's CA serves nothing, so all below it is missing: {}: {}",
        lost.uri, lost.reason);
  }
  // A handful says nothing, even in a small tree.
  if (status.most_manifests >=
      status.manifests + std::max<std::uint64_t>(status.most_manifests / 10, 10)) {
    verdict.add("refused", "the tree has shrunk from {} manifests to {} within an hour",
                status.most_manifests, status.manifests);
  }
  if (are_many(status.report.unserved_cas, status)) {
    verdict.add("refused", "nothing is served of {} of {}; the refusals say why",
                status.report.unserved_cas, rpki::counted(status.report.valid_cas, "valid CA"));
  }
  if (are_many(status.expiring_cas, status)) {
    verdict.add("expiring", "{} of {} will soon be lost, as no newer manifests have come",
                status.expiring_cas, rpki::counted(status.report.valid_cas, "CA"));
  }
  if (status.payloads && !status.payloads->is_whole)
    verdict.add("payloads", "the payloads are not complete yet");
  if (const auto& rtr = status.sockets.rtr; rtr && !rtr->serial)
    verdict.add("routers", "routers get no data: {}", rtr->lack);
}

void check_alerts(const Status& status, Verdict& verdict) {
  std::set<mesh::AlertKind> told;
  for (const mesh::Alert& alert : status.alerts) {
    if (is_conflict(alert) || !told.insert(alert.kind).second) continue;
    const auto more = std::ranges::count(status.alerts, alert.kind, &mesh::Alert::kind) - 1;
    const bool needs_uri = alert.message.find(alert.uri) == std::string::npos;
    verdict.add("alerts", "{}{} ({}{})", needs_uri ? alert.uri + ": " : "", alert.message,
                mesh::name_of(alert.kind), more > 0 ? fmt::format(", and {} more", more) : "");
  }
}

void check_supply(const Status& status, Verdict& verdict) {
  if (status.members.size() < 2) return;
  Names cut_off;
  for (const MemberStatus& member : status.members) {
    const bool is_running =
        member.state == MemberState::alive || member.state == MemberState::suspect;
    if (!is_running || member.role == "follower") continue;
    if (!member.is_cut_off) return;
    cut_off.push_back(member.name);
  }
  const std::string cause =
      cut_off.empty() ? "no running member fetches from repositories, peers or imports"
                      : subject("member", cut_off) + " cut off from every source outside the mesh";
  verdict.add("members", "{}, so nothing new can come", cause);
}

void check_agreement(const Status& status, Verdict& verdict) {
  // Members that met two conflicting manifests in different orders must differ (RFC 9286).
  std::set<std::optional<rpki::Fqdn>> in_conflict;
  for (const mesh::Alert& alert : status.alerts) {
    if (is_conflict(alert)) in_conflict.insert(rpki::host_of(alert.uri));
  }
  std::set<std::string> others;
  for (const auto& [fqdn, groups] : status.comparison.fqdns) {
    for (const Comparison::Group& group : groups) {
      if (group.is_overdue && (group.state == HeadState::behind || !in_conflict.contains(fqdn)))
        others.insert(group.names.begin(), group.names.end());
    }
  }
  if (others.empty()) return;
  verdict.add("members", "the mesh is not in agreement: {} serving another tree than this node",
              subject("member", {others.begin(), others.end()}));
}

void check_members(const Status& status, Verdict& verdict) {
  if (const Names dead = members_in(status, MemberState::dead); !dead.empty())
    verdict.add("members", "{} dead", subject("member", dead));
  const Names silent = names_where(status.members, [&](const MemberStatus& member) {
    const Comparison::Member* asked = status.comparison.find(member.id);
    return !member.url.empty() && asked != nullptr && !asked->error.empty();
  });
  if (!silent.empty())
    verdict.add("members", "{} not answering, or not ready", subject("member", silent));
}

void check_sources(const Status& status, Verdict& verdict) {
  std::map<std::string, std::pair<Names, std::string>> by_kind;
  for (const mesh::SourceStatus& source : status.sources) {
    if (source.is_repository() || !source.is_in_trouble()) continue;
    auto& [names, cause] = by_kind[source.kind == "trust-anchor" ? "trust anchor" : source.kind];
    names.push_back(source.details.contains("tal") ? std::get<std::string>(source.details.at("tal"))
                                                   : source.name);
    cause =
        names.size() == 1 ? fmt::format("{}: {}", source.state, source.last_error) : "in trouble";
  }
  for (const auto& [kind, failing] : by_kind)
    verdict.add("sources", "{} {}", subject(kind, failing.first), failing.second);
  const Names empty = names_where(status.sources, [](const mesh::SourceStatus& source) {
    return source.kind == "import" && source.state == "ok" &&
           source.details.contains("manifests") &&
           std::get<std::uint64_t>(source.details.at("manifests")) == 0;
  });
  if (!empty.empty()) verdict.add("sources", "{} empty", subject("import", empty));
  if (is_every_source_failing(status)) verdict.add("sources", "every source is failing");
}

void check_repositories(const Status& status, Verdict& verdict) {
  const auto check = [&](const auto& test, std::string_view sentence) {
    std::uint64_t cas = 0;
    for (const RepositoryStatus& repository : status.repositories)
      cas += std::invoke(test, repository) ? repository.cas : 0;
    if (!are_many(cas, status)) return;
    verdict.add("repositories", fmt::runtime(sentence), rpki::counted(cas, "CA"),
                rpki::listed(names_where(status.repositories, test), most_named));
  };
  check(&RepositoryStatus::is_failing, "this node cannot fetch the objects of {0} from {1}");
  check(&RepositoryStatus::is_unread,
        "no member has lately read {1}, with {0}, so validators fetch those themselves");
}

/// What keeps a node without troubles from being sure that all is well.
std::optional<Trouble> first_doubt(const Status& status) {
  const auto but = [](const std::string& what, std::string_view section) {
    return Trouble{"the node works, but " + what, section};
  };
  if (!status.warnings.empty())
    return but(
        fmt::format("has {} about its settings", rpki::counted(status.warnings.size(), "warning")),
        "alerts");
  // The comparison may be from just before such a member failed.
  if (const Names suspects = members_in(status, MemberState::suspect); !suspects.empty())
    return but(subject("member", suspects) + " suspected to be down", "members");
  if (status.comparison.members.size() < 2 && status.sources.empty())
    return but("has no source to fetch from", "sources");
  if (const auto newest = mesh::newest_manifest_time(status.view->heads);
      newest && status.validity_time() - *newest > longest_quiet)
    return but(fmt::format("its newest manifest is {} old",
                           about_duration(status.validity_time() - *newest)),
               "fqdns");
  if (std::ranges::any_of(status.alerts, is_conflict))
    return but("a CA has signed manifests that conflict, so members may differ there", "alerts");
  const Names unknown = names_where(status.comparison.members,
                                    [](const Comparison::Member& member) { return !member.heads; });
  if (unknown.empty()) return std::nullopt;
  return Trouble{fmt::format("all is well on this node, but {} not compared with it",
                             subject("member", unknown)),
                 "members"};
}

}  // namespace

bool is_every_source_failing(const Status& status) {
  return !status.sources.empty() && std::ranges::all_of(status.sources, [](const auto& source) {
    return source.state == "failing";
  });
}

Verdict judge(const Status& status) {
  Verdict verdict;
  for (const auto check : {check_tree, check_alerts, check_agreement, check_members, check_supply,
                           check_sources, check_repositories})
    check(status, verdict);
  if (!verdict.troubles.empty()) {
    verdict.summary = "needs attention";
    return verdict;
  }
  verdict.summary = status.comparison.members.size() < 2
                        ? "all is well"
                        : "all is well, and the mesh is in agreement";
  if (const auto doubt = first_doubt(status)) {
    verdict.summary = doubt->sentence;
    verdict.doubted_section = doubt->section;
  }
  if (const Names stopped = members_in(status, MemberState::left); !stopped.empty())
    verdict.summary += fmt::format("; {} stopped", subject("member", stopped));
  return verdict;
}

}  // namespace node
