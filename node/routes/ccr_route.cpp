#include "node/routes/ccr_route.h"

#include <utility>

#include "node/routes/erik_routes.h"
#include "rpki/base/object_kind.h"

namespace node {
namespace {

constexpr int ccr_standing_factor = 20;
constexpr std::size_t most_waiting_for_ccr = 1000;

http::ResponsePtr ccr_response(store::Store& store,
                               const std::optional<mesh::ServedState>& served) {
  try {
    if (!served) throw store::StoreError("the store is failing");
    rpki::Bytes body = rpki::encode(mesh::make_ccr(*store.open_reader(), *served));
    return std::make_shared<http::Response>(
        http::Response{.headers = {{"content-type", rpki::media_type(rpki::ObjectKind::ccr)},
                                   {"cache-control", "no-cache"},
                                   {"etag", fmt::format("\"{}\"", rpki::sha256(body).base64url())}},
                       .body = std::move(body)});
  } catch (const store::StoreError&) {
    return http::plain_response(503, "this relay cannot read its store; try another");
  }
}

}  // namespace

http::ResponsePtr CcrRoute::handle(http::Exchange& exchange) {
  if (!relay_.view().get()->is_serving()) return not_ready_response();
  mesh::Runtime& runtime = relay_.context().runtime;
  const std::scoped_lock lock(mutex_);
  if (cached_ && (version_ == version() || runtime.now() < stands_until_)) {
    const http::ResponsePtr unchanged = http::unless_modified(exchange.request(), cached_->headers);
    return unchanged ? unchanged : cached_;
  }
  if (waiting_.size() >= most_waiting_for_ccr) return not_ready_response();
  if (waiting_.empty()) runtime.post([this] { make(); });
  waiting_.push_back(exchange.defer());
  return nullptr;
}

CcrRoute::Version CcrRoute::version() const {
  const mesh::PayloadStage* payloads = relay_.payloads();
  return {relay_.view().version(), payloads != nullptr ? payloads->latest()->revision : 0};
}

void CcrRoute::make() {
  mesh::Runtime& runtime = relay_.context().runtime;
  relay_.get_served_state(
      [this, &runtime, version = version()](std::optional<mesh::ServedState> served) mutable {
        if (served && served->payloads) version.second = served->payloads->revision;
        runtime.offload(mesh::Lane::chores,
                        [this, &runtime, version, served = std::move(served)] {
                          const mesh::Instant started = runtime.now();
                          finish(ccr_response(*relay_.store(), served), version, started);
                        },
                        {});
      });
}

void CcrRoute::finish(const http::ResponsePtr& response, Version version, mesh::Instant started) {
  const mesh::Instant now = relay_.context().runtime.now();
  const std::scoped_lock lock(mutex_);
  cached_ = response->status == 200 ? response : nullptr;
  version_ = version;
  stands_until_ = now + ((now - started) * ccr_standing_factor);
  for (const auto& reply : std::exchange(waiting_, {})) reply(response);
}

}  // namespace node
