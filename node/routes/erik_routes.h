// Carries the Responder's answers over HTTP: cache policy, validators, content codings, and a
// cache of ready-made responses. One for each serving thread.
#pragma once

#include "mesh/tree/responder.h"
#include "node/routes/bulk_routes.h"
#include "node/routes/compressor.h"

namespace node {

class ErikRoutes {
 public:
  ErikRoutes(const mesh::ViewCell& view, std::shared_ptr<store::Store> store,
             Compressor& compressor, BulkRoutes& bulk, std::size_t cache_bytes);

  /// Null if the answer has been deferred. Throws StoreError.
  http::ResponsePtr handle(http::Exchange& exchange);

 private:
  struct Cached {
    http::ResponsePtr response;
    /// The view's count of collections when the object was last known to be public.
    std::uint64_t collections = 0;
  };

  http::ResponsePtr plain(std::string_view path);
  http::ResponsePtr cached_object(std::string_view path);
  std::optional<Variant> choose_variant(const http::Request& request,
                                        const http::ResponsePtr& response);

  mesh::Responder responder_;
  Compressor& compressor_;
  BulkRoutes& bulk_;
  TwoLevelCache<Cached> objects_;
  /// Emptied for each new view.
  TwoLevelCache<http::ResponsePtr> heads_;
  http::ResponsePtr not_found_;
};

http::ResponsePtr not_ready_response();

}  // namespace node
