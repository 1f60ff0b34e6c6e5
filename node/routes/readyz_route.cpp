#include "node/routes/readyz_route.h"

#include "node/config/values.h"
#include "node/routes/erik_routes.h"
#include "rpki/base/error.h"

namespace node {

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
