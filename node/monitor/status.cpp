#include "node/monitor/status.h"

#include "mesh/vouch/survey.h"
#include "node/config/values.h"
#include "node/monitor/monitor.h"

namespace node {
namespace {

rpki::Time wall_time_of(mesh::Instant instant, const mesh::Runtime& runtime) {
  return std::chrono::floor<std::chrono::seconds>(runtime.wall_time() - (runtime.now() - instant));
}

std::string_view role_of(const mesh::RecordFields& record) {
  if (record.origin_interval != 0) return "fetcher";
  return record.traits.has_own_sources ? "feeder" : "follower";
}

std::vector<MemberStatus> members_of(Node& node, const std::vector<mesh::SourceStatus>& sources) {
  const mesh::Gossip* gossip = node.gossip();
  if (gossip == nullptr) return {{node.options().name, node.url()}};
  const mesh::Record& self = gossip->members().self();
  std::vector<MemberStatus> members;
  const auto add = [&](const mesh::Record& record, mesh::MemberState state) {
    const auto source = std::ranges::find(sources, record.url, &mesh::SourceStatus::name);
    members.push_back({.name = record.name,
                       .url = record.url,
                       .state = state,
                       .is_self = record.id == self.id,
                       .id = record.id.base64url(),
                       .version = record.traits.release,
                       .role = role_of(record),
                       .is_cut_off = record.traits.is_cut_off,
                       .is_neighbour = gossip->links().find(record) != nullptr,
                       .source_state = source != sources.end() ? source->state : ""});
  };
  add(self, mesh::MemberState::alive);
  for (const mesh::Member& member : gossip->members().all()) add(*member.record, member.state);
  std::ranges::stable_sort(members, {}, &MemberStatus::name);
  return members;
}

/// What is known of one repository, which may have several modules.
struct RepositoryParts {
  std::uint64_t cas = 0;
  std::vector<const mesh::SourceStatus*> sources;
  /// In the module that has most of its CAs. Null without a survey.
  const mesh::RepositoryFreshness* freshness = nullptr;
};

RepositoryStatus sum_up(const std::string& name, const RepositoryParts& parts, const Status& status,
                        const mesh::Runtime& runtime) {
  RepositoryStatus repository{name, parts.sources.empty() ? "relayed" : "starting"};
  repository.cas = parts.cas;
  const mesh::SourceStatus* in_use = nullptr;
  const mesh::SourceStatus* failing = nullptr;
  for (const mesh::SourceStatus* source : parts.sources) {
    if (source->state == "ok" && in_use == nullptr) in_use = source;
    if (source->is_in_trouble() && failing == nullptr) failing = source;
    repository.last_success = std::max(repository.last_success, source->last_success);
  }
  if (in_use != nullptr) repository.state = "ok";
  if (failing != nullptr) {
    repository.state = in_use != nullptr ? "fallback" : "failing";
    repository.last_error = failing->last_error;
  }
  if (!parts.sources.empty())
    repository.transport = (in_use != nullptr ? in_use : parts.sources.front())->kind;
  if (const mesh::RepositoryFreshness* freshness = parts.freshness) {
    repository.is_fresh =
        freshness->is_fresh(runtime.now(), mesh::oldest_copy(status.validity_time()));
    if (freshness->read) repository.last_read = wall_time_of(freshness->read->started, runtime);
    repository.copy_dated = freshness->copy_dated;
  }
  return repository;
}

std::vector<RepositoryStatus> repositories_of(const Status& status, const mesh::Runtime& runtime) {
  std::map<std::string, const mesh::SourceStatus*> origins;
  for (const mesh::SourceStatus& source : status.sources) {
    if (source.is_repository()) origins.emplace(source.name, &source);
  }
  std::map<std::string, RepositoryParts> by_name;
  std::map<std::string, const mesh::SourceStatus*> unclaimed = origins;
  for (const auto& [repository, cas] : status.report.cas_by_repository) {
    RepositoryParts& parts = by_name[repository.name()];
    parts.cas += cas;
    if (const auto* freshness =
            status.view->survey ? status.view->survey->find(repository) : nullptr;
        freshness != nullptr &&
        (parts.freshness == nullptr || freshness->cas > parts.freshness->cas))
      parts.freshness = freshness;
    for (const std::string& name : {repository.notification, repository.module.str()}) {
      if (origins.contains(name)) parts.sources.push_back(origins.at(name));
      unclaimed.erase(name);
    }
  }
  for (const auto& [name, source] : unclaimed) by_name[name].sources.push_back(source);

  std::vector<RepositoryStatus> all;
  all.reserve(by_name.size());
  for (const auto& [name, parts] : by_name) all.push_back(sum_up(name, parts, status, runtime));
  std::ranges::stable_sort(all, std::greater(), [](const RepositoryStatus& it) {
    return std::tuple(it.is_failing() || it.is_stale(), it.state == "fallback", it.cas);
  });
  return all;
}

}  // namespace

std::string_view name_of(HeadState state) {
  return std::array{"same", "behind", "different"}.at(static_cast<std::size_t>(state));
}

const Comparison::Member* Comparison::find(const std::string& id) const {
  const auto found = std::ranges::find(members, id, &Member::id);
  return found != members.end() ? &*found : nullptr;
}

std::string describe_tree(const MemberStatus& member, const Comparison& comparison) {
  if (member.is_self) return "this node";
  const Comparison::Member* asked = comparison.find(member.id);
  if (asked == nullptr) return "";
  if (!asked->error.empty()) return "heads unknown";
  if (member.state != mesh::MemberState::alive) return "";
  if (!asked->heads) return asked->has_same_policy ? "" : "has other TALs or FQDNs";
  if (asked->heads == HeadState::same) return "in step";
  return asked->heads == HeadState::behind ? about_duration(asked->age) + " behind"
                                           : "different for " + about_duration(asked->age);
}

Status status_of(Node& node, Comparison comparison) {
  mesh::Relay& relay = node.relay();
  Status status{.policy = relay.context().settings.policy,
                .report = relay.report(),
                .view = relay.view().get(),
                .payloads = relay.payloads() != nullptr ? relay.payloads()->latest() : nullptr,
                .name = node.options().name,
                .time = node.runtime().wall_seconds(),
                .started = node.started(),
                .waiting_for = relay.waiting_for(),
                .alerts = relay.alerts().list(),
                .alerts_raised = relay.alerts().totals(),
                .warnings = node.monitor().warnings(),
                .tls_certificate_expires = node.monitor().certificate_expiry(),
                .comparison = std::move(comparison),
                .sources = relay.sources(),
                .most_manifests = node.monitor().most_manifests(),
                .wanted = relay.puller().fetcher().wanted(),
                .store_bytes = relay.store()->size_on_disk(),
                .traffic = node.traffic(),
                .sockets = node.sockets()};
  status.manifests = mesh::count_manifests(status.view->heads);
  status.members = members_of(node, status.sources);
  status.repositories = repositories_of(status, node.runtime());
  // By the present time, so the count still rises while the store fails.
  for (const mesh::Report::Term& term : status.report.terms) {
    if (status.validity_time() > term.overdue) status.expiring.push_back(&term);
    if (status.validity_time() > term.chain_overdue) ++status.expiring_cas;
  }
  std::ranges::stable_sort(status.expiring, {},
                           [](const auto* term) { return term->point->expires; });
  for (const mesh::Wait& wait : status.report.waits | std::views::take(Status::most_listed))
    status.waits.push_back({wait.uri, wall_time_of(wait.since, node.runtime()), wait.cause});
  return status;
}

}  // namespace node
