#include "node/monitor/monitor.h"

#include "node/config/values.h"
#include "node/monitor/lookup.h"
#include "node/monitor/metrics.h"
#include "node/monitor/status_json.h"
#include "node/monitor/verdict.h"

namespace node {
namespace {

constexpr std::chrono::days expiry_notice{14};
constexpr std::size_t kept_samples = (std::chrono::hours(1) / sample_spacing) + 1;

http::ResponsePtr fresh_response(std::string_view media_type, std::string_view body,
                                 int status = 200) {
  return std::make_shared<http::Response>(
      http::Response{.status = status,
                     .headers = {{"content-type", media_type},
                                 {"cache-control", "no-store"},
                                 {"x-content-type-options", "nosniff"}},
                     .body = rpki::to_bytes(rpki::as_bytes(body))});
}

http::ResponsePtr json_response(const Json& json, int status = 200) {
  return fresh_response("application/json", to_text(json), status);
}

}  // namespace

Monitor::Monitor(Node& node)
    : node_(node),
      agreement_(node.relay(), node.gossip(), node.options().name),
      sampler_(node.runtime()) {
  sample();
}

bool Monitor::serves(std::string_view path) {
  return path == "/" || path == "/metrics" || path == "/api/v1/status" || path == "/api/v1/mesh" ||
         path == "/api/v1/health" || path == "/api/v1/lookup";
}

void Monitor::answer(const http::Request& request, const http::Exchange::Reply& reply) {
  const std::string_view path = request.path();
  const std::string query = request.parameter("q").value_or("");
  if (path == "/api/v1/status") {
    reply(json_response(describe(status_of(node_))));
  } else if (path == "/api/v1/mesh") {
    agreement_.compare(
        [reply](const Comparison& comparison) { reply(json_response(describe(comparison))); });
  } else if (path == "/api/v1/health") {
    tell_health(reply);
  } else if (path == "/api/v1/lookup") {
    look_up(query, status_of(node_), agreement_, node_.relay(),
            [reply, wants_text = request.parameter("text").has_value()](int status,
                                                                        const Found& found) {
              Json json = describe(found);
              if (wants_text) json["text"] = lookup_sections(found).text;
              reply(json_response(json, status));
            });
  } else if (path == "/metrics") {
    reply(fresh_response("text/plain; version=0.0.4; charset=utf-8", to_metrics(status_of(node_))));
  } else if (query.empty()) {
    show_page(query, {}, reply);
  } else {
    look_up(query, status_of(node_), agreement_, node_.relay(),
            [this, query, reply](int /*status*/, const Found& found) {
              show_page(query, lookup_sections(found), reply);
            });
  }
}

void Monitor::tell_health(const http::Exchange::Reply& reply) {
  agreement_.compare([this, reply](const Comparison& comparison) {
    const Status status = status_of(node_, comparison);
    const Verdict verdict = judge(status);
    std::string text = words(status.name + ": " + verdict.summary).text + "\n";
    for (const Trouble& trouble : verdict.troubles)
      text += "  " + words(trouble.sentence).text + "\n";
    text += fmt::format("{}\n{}, {}, {} on disk\n", status_sections(status).text,
                        rpki::counted(status.report.valid_cas, "valid CA"),
                        rpki::counted(status.report.refused, "refusal"),
                        about_size(status.store_bytes));
    Json json = describe(status);
    json.update({{"mesh", describe(comparison)},
                 {"summary", verdict.summary},
                 {"troubles", list_of(verdict.troubles, &Trouble::sentence)},
                 {"settled", std::ranges::all_of(comparison.members,
                                                 [](const Comparison::Member& member) {
                                                   return member.heads != HeadState::different ||
                                                          member.age > Agreement::lead_allowed;
                                                 })},
                 {"text", text}});
    reply(json_response(json));
  });
}

void Monitor::show_page(const std::string& query, const Shown& found,
                        const http::Exchange::Reply& reply) {
  agreement_.compare([=, this](const Comparison& comparison) {
    reply(status_page(status_of(node_, comparison), samples_, query, found));
  });
}

void Monitor::watch_certificate(const store::Path& file, const rpki::Validity& validity) {
  if (certificate_ && certificate_->first != file)
    node_.relay().alerts().clear_all(mesh::AlertKind::tls_certificate_expiring);
  certificate_.emplace(file, validity);
  check_certificate();
}

std::optional<rpki::Time> Monitor::certificate_expiry() const {
  return certificate_ ? std::optional(certificate_->second.until) : std::nullopt;
}

void Monitor::check_certificate() {
  if (!certificate_) return;
  const auto& [file, validity] = *certificate_;
  const rpki::Time now = node_.runtime().wall_seconds();
  auto fault = rpki::date_fault(validity, now);
  // ACME clients renew with a third of the lifetime left, however short that is.
  const auto notice =
      std::min<std::chrono::seconds>(expiry_notice, (validity.until - validity.from) / 4);
  if (!fault && now + notice >= validity.until)
    fault = "expires at " + rpki::to_rfc3339(validity.until);
  mesh::Alerts& alerts = node_.relay().alerts();
  if (fault) {
    alerts.raise(mesh::AlertKind::tls_certificate_expiring, file.string(),
                 fmt::format("the TLS certificate {}; replace it, and send SIGHUP", *fault));
  } else {
    alerts.clear_all(mesh::AlertKind::tls_certificate_expiring);
  }
}

void Monitor::sample() {
  check_certificate();
  const auto view = node_.relay().view().get();
  samples_.push_back(
      {view->new_objects, node_.traffic().all_requests(), mesh::count_manifests(view->heads)});
  if (samples_.size() > kept_samples) samples_.pop_front();
  sampler_.start(sample_spacing, [this] { sample(); });
}

std::uint64_t Monitor::most_manifests() const {
  return std::ranges::max(samples_, {}, &Sample::manifests).manifests;
}

}  // namespace node
