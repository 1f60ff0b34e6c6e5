#include "node/monitor/status.h"

#include "node/monitor/monitor.h"
#include "node/monitor/payload_report.h"
#include "node/monitor/repositories.h"
#include "node/version.h"

namespace node {
namespace {

constexpr std::size_t most_listed = 200;

Json describe_heads(const store::Heads& heads) {
  Json json = Json::object();
  for (const auto& [fqdn, head] : heads) {
    json[fqdn.str()] = {{"hash", head.current.base64url()},
                        {"early_hash", head.early.base64url()},
                        {"time", rpki::to_rfc3339(head.time)},
                        {"manifests", head.manifests}};
  }
  return json;
}

Json describe_anchors(const mesh::Policy& policy, const mesh::View& view) {
  Json json = Json::array();
  for (const rpki::Tal& tal : policy.tals) {
    const auto anchor = std::ranges::find(view.anchors, tal.key.id(), &store::Anchor::key_id);
    json.push_back(
        {{"name", tal.name},
         {"uris", tal.uris},
         {"hash", anchor != view.anchors.end() ? Json(anchor->hash.base64url()) : Json()}});
  }
  return json;
}

Json describe_alerts(const mesh::Alerts& alerts) {
  Json json = Json::array();
  for (const mesh::Alert& alert : alerts.list()) {
    json.push_back({{"kind", mesh::name_of(alert.kind)},
                    {"uri", alert.uri},
                    {"message", alert.message},
                    {"since", rpki::to_rfc3339(alert.since)}});
  }
  return json;
}

Json describe_details(const mesh::SourceStatus& source) {
  Json json = Json::object();
  for (const auto& [key, detail] : source.details)
    json[key] = std::visit([](const auto& value) { return Json(value); }, detail);
  return json;
}

Json describe_sources(const std::vector<mesh::SourceStatus>& sources) {
  Json json = Json::array();
  for (const mesh::SourceStatus& source : sources) {
    json.push_back(
        {{"name", source.name},
         {"kind", source.kind},
         {"state", source.state},
         {"last_success", to_json(source.last_success)},
         {"last_error", source.last_error.empty() ? Json() : Json(source.last_error)},
         {"last_error_time", to_json(source.last_error_time)},
         {"latency_seconds", source.latency ? Json(mesh::to_seconds(*source.latency)) : Json()},
         {"requests", source.requests},
         {"errors", source.errors},
         {"bytes", source.bytes},
         {"details", describe_details(source)}});
  }
  return json;
}

Json describe_refusals(std::span<const mesh::Refusal> refusals) {
  Json json = Json::array();
  for (const mesh::Refusal& refusal : refusals.first(std::min(refusals.size(), most_listed)))
    json.push_back(describe(refusal));
  return json;
}

/// It goes by the present time, so the count still rises while the store fails.
Json describe_expiring(const mesh::Report& report, rpki::Time now) {
  std::vector<const mesh::Report::Term*> overdue;
  std::uint64_t cas = 0;
  for (const mesh::Report::Term& term : report.terms) {
    if (now > term.overdue) overdue.push_back(&term);
    if (now > term.chain_overdue) ++cas;
  }
  std::ranges::stable_sort(overdue, {}, [](const auto* term) { return term->point->expires; });
  Json soonest = Json::array();
  for (const auto* term : std::span(overdue).first(std::min(overdue.size(), most_listed))) {
    soonest.push_back({{"uri", term->point->uri.str()},
                       {"expires", to_json(term->point->expires)},
                       {"cas", term->cas}});
  }
  return {{"manifests", overdue.size()}, {"cas", cas}, {"soonest", soonest}};
}

Json describe_waits(std::span<const mesh::Wait> waits, const mesh::Runtime& runtime) {
  Json json = Json::array();
  for (const mesh::Wait& wait : waits.first(std::min(waits.size(), most_listed))) {
    const auto since = std::chrono::floor<std::chrono::seconds>(runtime.wall_time() -
                                                                (runtime.now() - wait.since));
    json.push_back({{"uri", wait.uri}, {"since", rpki::to_rfc3339(since)}, {"for", wait.cause}});
  }
  return json;
}

/// Where a member's news comes from, besides the other members.
Json role_of(const mesh::RecordFields& record) {
  if (record.origin_interval != 0) return "fetcher";
  if (!record.traits) return {};
  return record.traits->has_own_sources ? "feeder" : "follower";
}

Json describe_members(Node& node, const std::vector<mesh::SourceStatus>& sources) {
  const mesh::Gossip* gossip = node.gossip();
  if (gossip == nullptr) {
    return Json::array(
        {{{"name", node.options().name}, {"url", node.url()}, {"state", "alive"}, {"self", true}}});
  }
  const mesh::Members& members = gossip->members();
  const auto describe = [&](const mesh::Record& record, mesh::MemberState state) {
    const auto source = std::ranges::find(sources, record.url, &mesh::SourceStatus::name);
    return Json{{"name", record.name},
                {"url", record.url},
                {"state", mesh::name_of(state)},
                {"self", record.id == members.self().id},
                {"id", record.id.base64url()},
                {"version", record.traits ? Json(record.traits->release) : Json()},
                {"role", role_of(record)},
                {"cut_off", record.traits && record.traits->is_cut_off},
                {"neighbour", gossip->links().find(record) != nullptr},
                {"source_state", source != sources.end() ? Json(source->state) : Json()}};
  };
  std::multimap<std::string, Json> by_name;
  by_name.emplace(members.self().name, describe(members.self(), mesh::MemberState::alive));
  for (const mesh::Member& member : members.all())
    by_name.emplace(member.record->name, describe(*member.record, member.state));
  Json json = Json::array();
  for (auto& [name, entry] : by_name) json.push_back(std::move(entry));
  return json;
}

}  // namespace

Json describe(const mesh::Refusal& refusal) {
  return {{"uri", refusal.uri}, {"hash", refusal.hash.base64url()}, {"reason", refusal.reason}};
}

Json status_of(Node& node) {
  mesh::Relay& relay = node.relay();
  const mesh::Report& report = relay.report();
  const auto view = relay.view().get();
  const mesh::Policy& policy = relay.context().settings.policy;
  const std::vector<mesh::SourceStatus> sources = relay.sources();
  const Traffic::Totals traffic = node.traffic();
  const SocketCounts sockets = node.sockets();
  Json responses;
  for (std::size_t i = 0; i < Traffic::statuses.size(); ++i) {
    const int status = Traffic::statuses.at(i);
    responses[status != 0 ? std::to_string(status) : "other"] = traffic.requests.at(i);
  }
  Json alerts_raised;
  for (std::size_t i = 0; i < mesh::alert_names.size(); ++i)
    alerts_raised[std::string(mesh::alert_names.at(i))] = relay.alerts().totals().at(i);
  return {
      {"name", node.options().name},
      {"version", version()},
      {"ready", view->is_ready()},
      {"waiting_for", relay.waiting_for()},
      {"newest_manifest", to_json(mesh::newest_manifest_time(view->heads))},
      {"time", rpki::to_rfc3339(node.runtime().wall_seconds())},
      {"started", rpki::to_rfc3339(node.started())},
      {"last_change", to_json(view->last_change)},
      {"validates", !policy.trust_sources},
      {"at", to_json(policy.at)},
      {"alerts", describe_alerts(relay.alerts())},
      {"warnings", node.monitor().warnings()},
      {"tls_certificate_expires", to_json(node.monitor().certificate_expiry())},
      {"members", describe_members(node, sources)},
      {"heads", describe_heads(view->heads)},
      {"anchors", describe_anchors(policy, *view)},
      {"payloads",
       relay.payloads() != nullptr ? describe_payloads(*relay.payloads()->latest()) : Json()},
      {"sources", describe_sources(sources)},
      {"repositories", describe_repositories(report, relay, sources)},
      {"doubts", describe_doubts(*view, most_listed)},
      {"expiring", describe_expiring(report, policy.at.value_or(node.runtime().wall_seconds()))},
      {"waiting", describe_waits(report.waits, node.runtime())},
      {"lost_regions", describe_refusals(report.lost_regions)},
      {"counts",
       {{"valid_cas", report.valid_cas},
        {"manifests", mesh::count_manifests(view->heads)},
        {"most_manifests_lately", node.monitor().most_manifests()},
        {"unserved_cas", report.unserved_cas},
        {"refused", report.refused},
        {"delayed_withdrawals", report.waits.size()},
        {"wanted", relay.puller().fetcher().wanted()},
        {"new_objects", view->new_objects},
        {"store_bytes", relay.store()->size_on_disk()},
        {"requests", traffic.all_requests()},
        {"responses", responses},
        {"bytes_served", traffic.body_bytes},
        {"connections", sockets.connections},
        {"bytes_received", sockets.bytes_received},
        {"bytes_sent", sockets.bytes_sent},
        {"requests_sent", sockets.requests_sent},
        {"log_lines_dropped", sockets.log_lines_dropped},
        {"alerts_raised", alerts_raised}}},
      {"refusals", describe_refusals(report.refusals)}};
}

}  // namespace node
