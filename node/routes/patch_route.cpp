#include "node/routes/patch_route.h"

#include "node/routes/erik_routes.h"

namespace node {

PatchRoute::PatchRoute(mesh::Runtime& runtime, const mesh::ViewCell& view,
                       std::shared_ptr<store::Store> store, std::size_t cache_bytes,
                       std::function<void(const store::StoreError&)> on_failure)
    : view_(view),
      responder_(view, std::move(store)),
      on_failure_(std::move(on_failure)),
      busy_(http::plain_response(
          429, "this relay is too busy to make that; fetch the objects one by one")),
      work_(runtime, cache_bytes) {}

http::ResponsePtr PatchRoute::handle(http::Exchange& exchange) {
  const auto request = mesh::PatchRequest::from_path(exchange.request().path());
  if (!request) return http::plain_response(404, "not found");
  if (!view_.get()->is_serving()) return not_ready_response();
  return work_.respond(
      request->path(), [this, request = *request] { return make(request); }, busy_, exchange);
}

http::ResponsePtr PatchRoute::make(const mesh::PatchRequest& request) {
  try {
    responder_.refresh();
    auto patch = mesh::make_patch(responder_.reader(), request);
    if (!patch) return http::plain_response(410, "this relay lacks one of those indexes");
    return std::make_shared<http::Response>(
        http::Response{.headers = {{"content-type", "application/octet-stream"},
                                   {"cache-control", "public, max-age=3600"}},
                       .body = std::move(*patch)});
  } catch (const store::StoreError& error) {
    on_failure_(error);
    return busy_;
  }
}

}  // namespace node
