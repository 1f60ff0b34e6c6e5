#include "node/monitor/status_json.h"

#include "mesh/vouch/survey.h"
#include "node/monitor/payload_search.h"
#include "node/version.h"

namespace node {
namespace {

Json seconds_or_null(const std::optional<mesh::Duration>& duration) {
  return duration ? Json(mesh::to_seconds(*duration)) : Json();
}

Json describe_heads(const store::Heads& heads) {
  Json json = Json::object();
  for (const auto& [fqdn, head] : heads) {
    json[fqdn.str()] = {{"hash", head.current.base64url()},
                        {"early_hash", head.early.base64url()},
                        {"time", to_json(head.time)},
                        {"manifests", head.manifests}};
  }
  return json;
}

Json describe_anchors(const Status& status) {
  const auto& anchors = status.view->anchors;
  return list_of(status.policy.tals, [&](const rpki::Tal& tal) {
    const auto anchor = std::ranges::find(anchors, tal.key.id(), &store::Anchor::key_id);
    return Json{{"name", tal.name},
                {"uris", tal.uris},
                {"hash", anchor != anchors.end() ? Json(anchor->hash.base64url()) : Json()}};
  });
}

Json describe_alert(const mesh::Alert& alert) {
  return {{"kind", mesh::name_of(alert.kind)},
          {"uri", alert.uri},
          {"message", alert.message},
          {"since", to_json(alert.since)}};
}

Json describe_source(const mesh::SourceStatus& source) {
  Json details = Json::object();
  for (const auto& [key, detail] : source.details)
    details[key] = std::visit([](const auto& value) { return Json(value); }, detail);
  return {{"name", source.name},
          {"kind", source.kind},
          {"state", source.state},
          {"last_success", to_json(source.last_success)},
          {"last_error", null_if_empty(source.last_error)},
          {"last_error_time", to_json(source.last_error_time)},
          {"latency_seconds", seconds_or_null(source.latency)},
          {"requests", source.requests},
          {"errors", source.errors},
          {"bytes", source.bytes},
          {"details", details}};
}

Json describe_member(const MemberStatus& member) {
  Json json{{"name", member.name},
            {"url", member.url},
            {"state", mesh::name_of(member.state)},
            {"self", member.is_self}};
  if (member.id.empty()) return json;
  json.update({{"id", member.id},
               {"version", null_if_empty(member.version)},
               {"role", null_if_empty(member.role)},
               {"cut_off", member.is_cut_off},
               {"neighbour", member.is_neighbour},
               {"source_state", null_if_empty(member.source_state)}});
  return json;
}

Json describe_repository(const RepositoryStatus& repository) {
  return {{"name", repository.name},
          {"state", repository.state},
          {"transport", null_if_empty(repository.transport)},
          {"cas", repository.cas},
          {"last_success", to_json(repository.last_success)},
          {"last_error", null_if_empty(repository.last_error)},
          {"fresh", repository.is_fresh ? Json(*repository.is_fresh) : Json()},
          {"last_read", to_json(repository.last_read)},
          {"copy_dated", to_json(repository.copy_dated)}};
}

Json describe_doubts(const mesh::View& view) {
  Json json = Json::array();
  if (!view.survey) return json;
  for (const auto& [uri, module] : view.survey->modules) {
    for (const auto& [directory, reason] : module.doubts) {
      if (json.size() < Status::most_listed)
        json.push_back({{"uri", directory.str()}, {"reason", reason}});
    }
  }
  return json;
}

Json describe_expiring(const Status& status) {
  return {{"manifests", status.expiring.size()},
          {"cas", status.expiring_cas},
          {"soonest",
           list_of(status.expiring | std::views::take(Status::most_listed), [](const auto* term) {
             return Json{{"uri", term->point->uri.str()},
                         {"expires", to_json(term->point->expires)},
                         {"cas", term->cas}};
           })}};
}

Json describe_routers(const rtr::Report& report) {
  const auto or_null = [](const auto& value) { return value ? Json(*value) : Json(); };
  return {{"serial", or_null(report.serial)},
          {"no_data", null_if_empty(report.lack)},
          {"routers", list_of(report.routers, [&](const rtr::Report::Router& router) {
             return Json{{"address", router.address},
                         {"port", router.port},
                         {"connected", to_json(router.connected)},
                         {"version", or_null(router.version)},
                         {"serial", or_null(router.serial)}};
           })}};
}

Json describe_counts(const Status& status) {
  Json responses;
  for (std::size_t i = 0; i < Traffic::statuses.size(); ++i)
    responses[Traffic::name_of_status(i)] = status.traffic.requests.at(i);
  Json alerts_raised;
  for (std::size_t i = 0; i < mesh::alert_names.size(); ++i)
    alerts_raised[std::string(mesh::alert_names.at(i))] = status.alerts_raised.at(i);
  return {{"valid_cas", status.report.valid_cas},
          {"manifests", status.manifests},
          {"most_manifests_lately", status.most_manifests},
          {"unserved_cas", status.report.unserved_cas},
          {"refused", status.report.refused},
          {"delayed_withdrawals", status.report.waits.size()},
          {"wanted", status.wanted},
          {"new_objects", status.view->new_objects},
          {"store_bytes", status.store_bytes},
          {"requests", status.traffic.all_requests()},
          {"responses", responses},
          {"bytes_served", status.traffic.body_bytes},
          {"connections", status.sockets.connections},
          {"bytes_received", status.sockets.bytes_received},
          {"bytes_sent", status.sockets.bytes_sent},
          {"requests_sent", status.sockets.requests_sent},
          {"log_lines_dropped", status.sockets.log_lines_dropped},
          {"alerts_raised", alerts_raised}};
}

}  // namespace

Json describe_refusal(const mesh::Refusal& refusal) {
  return {{"uri", refusal.uri}, {"hash", refusal.hash.base64url()}, {"reason", refusal.reason}};
}

Json describe(const mesh::Payloads& payloads) {
  const auto describe_anchor = [](const mesh::TalPayloads& tal) {
    Json anchor{{"name", tal.name}, {"vrps", tal.vrps}};
    for (std::size_t kind = 0; kind < mesh::attestation_names.size(); ++kind) {
      const std::string name(mesh::attestation_names.at(kind));
      anchor["valid"][name] = tal.counts.valid.at(kind);
      anchor["invalid"][name] = tal.counts.invalid.at(kind);
    }
    return anchor;
  };
  return {{"complete", payloads.is_whole},
          {"time", payloads.revision > 0 ? to_json(payloads.made_at) : Json()},
          {"vrps", payloads.vrps},
          {"anchors", list_of(payloads.tals, describe_anchor)},
          {"invalid",
           list_of(first_invalid_files(payloads, Status::most_listed), describe_invalid_file)}};
}

Json describe(const Comparison& comparison) {
  bool is_agreed = true;
  Json fqdns = Json::object();
  for (const auto& [fqdn, groups] : comparison.fqdns) {
    is_agreed = is_agreed && std::ranges::none_of(groups, &Comparison::Group::is_overdue);
    fqdns[fqdn.str()] = list_of(groups, [](const Comparison::Group& group) {
      return Json{{"hash", group.hash ? Json(group.hash->base64url()) : Json()},
                  {"state", name_of(group.state)},
                  {"seconds", group.age.count()},
                  {"members", group.names},
                  {"ids", group.ids}};
    });
  }
  const auto describe_asked = [](const Comparison::Member& member) {
    return Json{{"name", member.name},
                {"id", member.id},
                {"same_policy", member.has_same_policy},
                {"error", null_if_empty(member.error)},
                {"heads", member.heads ? Json(name_of(*member.heads)) : Json()},
                {"seconds", member.heads ? Json(member.age.count()) : Json()},
                {"round_trip_seconds", seconds_or_null(member.round_trip)},
                {"dials", member.dials}};
  };
  return {{"agreed", is_agreed},
          {"members", list_of(comparison.members, describe_asked)},
          {"fqdns", fqdns}};
}

Json describe(const Status& status) {
  const auto describe_wait = [](const Status::Wait& wait) {
    return Json{{"uri", wait.uri}, {"since", to_json(wait.since)}, {"for", wait.cause}};
  };
  return {{"name", status.name},
          {"version", version()},
          {"ready", status.view->is_ready()},
          {"waiting_for", status.waiting_for},
          {"newest_manifest", to_json(mesh::newest_manifest_time(status.view->heads))},
          {"time", to_json(status.time)},
          {"started", to_json(status.started)},
          {"last_change", to_json(status.view->last_change)},
          {"validates", !status.policy.trust_sources},
          {"at", to_json(status.policy.at)},
          {"alerts", list_of(status.alerts, describe_alert)},
          {"warnings", status.warnings},
          {"tls_certificate_expires", to_json(status.tls_certificate_expires)},
          {"members", list_of(status.members, describe_member)},
          {"heads", describe_heads(status.view->heads)},
          {"anchors", describe_anchors(status)},
          {"payloads", status.payloads ? describe(*status.payloads) : Json()},
          {"rtr", status.sockets.rtr ? describe_routers(*status.sockets.rtr) : Json()},
          {"sources", list_of(status.sources, describe_source)},
          {"repositories", list_of(status.repositories, describe_repository)},
          {"doubts", describe_doubts(*status.view)},
          {"expiring", describe_expiring(status)},
          {"waiting", list_of(status.waits, describe_wait)},
          {"lost_regions", list_of(status.report.lost_regions, describe_refusal)},
          {"counts", describe_counts(status)},
          {"refusals", list_of(status.refusals(), describe_refusal)}};
}

}  // namespace node
