#include "node/routes/vouching_routes.h"

#include "http/coding.h"
#include "mesh/tree/documents.h"
#include "mesh/vouch/survey.h"
#include "node/config/values.h"
#include "node/routes/erik_routes.h"
#include "rpki/base/error.h"

namespace node {

http::ResponsePtr answer_freshness(const mesh::View& view, const mesh::Runtime& runtime,
                                   const http::Request& request) {
  const std::string_view rest = request.path().substr(mesh::paths::freshness.size());
  const auto host = rest.starts_with('/') ? rpki::Fqdn::parse(rest.substr(1)) : std::nullopt;
  if (!view.survey || (!rest.empty() && !host)) return http::plain_response(404, "not found");
  mesh::Statement statement{view.survey->at.value_or(runtime.wall_seconds()), view.is_ready(),
                            view.survey->rsync_interval};
  statement.displaced = view.displaced;
  for (const auto& [fqdn, head] : view.heads) {
    if (!host || fqdn == host) statement.heads.emplace(fqdn, head.current);
  }
  for (const auto& module : view.survey->modules) {
    if (!host || module.first.host() == host) statement.modules.insert(module);
  }
  http::Response response{
      .headers = {{"content-type", "application/json"}, {"cache-control", "no-store"}},
      .body = rpki::to_bytes(rpki::as_bytes(write_statement(statement, runtime.now())))};
  if (!host && http::accepts(request.headers.get("accept-encoding"), http::Coding::zstd)) {
    response.headers.add("content-encoding", "zstd");
    response.body = http::encode(http::Coding::zstd, response.body);
  }
  return std::make_shared<http::Response>(std::move(response));
}

bool is_fresh(const mesh::View& view, const mesh::Context& context) {
  const rpki::Time oldest =
      mesh::oldest_copy(context.settings.policy.at.value_or(context.runtime.wall_seconds()));
  if (!view.is_ready()) return false;
  if (!view.survey) return mesh::newest_manifest_time(view.heads) >= oldest;
  return fresh_share(view.survey->modules, context.runtime.now(), oldest) >= 0.5;
}

http::ResponsePtr answer_issuers(const mesh::View& view, store::Database& database,
                                 std::string_view key) {
  const auto id = rpki::KeyId::from_hex(key);
  http::Response response{
      .headers = {{"content-type", "application/octet-stream"}, {"cache-control", "no-cache"}}};
  for (const rpki::Digest& hash :
       id&& view.survey ? view.survey->certificates_for(*id) : std::vector<rpki::Digest>()) {
    // Those on hosts that are not carried are kept for the chain, and clients need them for theirs.
    if (const auto bytes = store::read_object(database, hash, store::Visibility::any))
      rpki::append(response.body, *bytes);
  }
  if (response.body.empty()) return http::plain_response(404, "no valid CA has that key");
  return std::make_shared<http::Response>(std::move(response));
}

http::ResponsePtr answer_readyz(const mesh::Relay& relay, const http::Request& request) {
  mesh::Duration max_age{};
  try {
    if (const auto text = request.parameter("max-age")) max_age = parse_positive_duration(*text);
  } catch (const rpki::BadInput& fault) {
    return http::plain_response(400, fmt::format("max-age: {}", fault.what()));
  }
  const auto view = relay.view().get();
  if (view->is_store_failing)
    return http::plain_response(503, "not ready: the store cannot be written");
  if (!view->is_serving()) return not_ready_response();
  if (!view->is_ready())
    return http::plain_response(503,
                                "not ready: most of the tree has expired, or the clock is wrong");

  const mesh::Context& context = relay.context();
  const rpki::Time now = context.settings.policy.at.value_or(context.runtime.wall_seconds());
  const rpki::Time newest = mesh::newest_manifest_time(view->heads).value_or(rpki::Time());
  if (max_age > mesh::Duration() && now - newest > max_age) {
    return http::plain_response(
        503, fmt::format("too old: the newest manifest is from {}, more than {} ago",
                         rpki::to_rfc3339(newest), format_duration(max_age)));
  }
  return http::plain_response(200, "ready");
}

}  // namespace node
