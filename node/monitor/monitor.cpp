#include "node/monitor/monitor.h"

#include "node/monitor/lookup.h"
#include "node/monitor/metrics.h"
#include "node/monitor/page.h"
#include "node/monitor/status.h"
#include "node/node.h"

namespace node {
namespace {

constexpr std::chrono::seconds sample_spacing{10};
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

}  // namespace

Monitor::Monitor(Node& node)
    : node_(node),
      agreement_(node.relay(), node.gossip(), node.options().name),
      sampler_(node.runtime()) {
  sample();
}

bool Monitor::serves(std::string_view path) {
  return path == "/" || path == "/metrics" || path == "/api/v1/status" || path == "/api/v1/mesh" ||
         path == "/api/v1/lookup";
}

void Monitor::answer(const http::Request& request, const http::Exchange::Reply& reply) {
  const auto reply_with = [reply](int status, const Json& json) {
    reply(fresh_response("application/json", to_text(json), status));
  };
  const auto reply_json = std::bind_front(reply_with, 200);
  const std::string_view path = request.path();
  const std::string query = request.parameter("q").value_or("");
  if (path == "/api/v1/status") {
    reply_json(status_of(node_));
  } else if (path == "/api/v1/mesh") {
    agreement_.compare(reply_json);
  } else if (path == "/api/v1/lookup") {
    look_up(node_.relay(), query, reply_with);
  } else if (path == "/metrics") {
    reply(fresh_response("text/plain; version=0.0.4; charset=utf-8", to_metrics(status_of(node_))));
  } else if (query.empty()) {
    show_page(query, nullptr, reply);
  } else {
    look_up(node_.relay(), query, [this, query, reply](int /*status*/, const Json& found) {
      show_page(query, found, reply);
    });
  }
}

void Monitor::show_page(const std::string& query, const Json& found,
                        const http::Exchange::Reply& reply) {
  agreement_.compare([=, this](const Json& mesh) {
    reply(status_page({status_of(node_), mesh, rates(), sample_spacing, query, found}));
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
  fault ? alerts.raise(mesh::AlertKind::tls_certificate_expiring, file.string(),
                       fmt::format("the TLS certificate {}; replace it, and send SIGHUP", *fault))
        : alerts.clear_all(mesh::AlertKind::tls_certificate_expiring);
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

Json Monitor::rates() const {
  const auto rate = [](std::uint64_t count) {
    return static_cast<double>(count) / mesh::to_seconds(sample_spacing);
  };
  Json rates = Json::array();
  for (std::size_t i = 1; i < samples_.size(); ++i) {
    rates.push_back({{"objects", rate(samples_[i].objects - samples_[i - 1].objects)},
                     {"requests", rate(samples_[i].requests - samples_[i - 1].requests)}});
  }
  return rates;
}

}  // namespace node
