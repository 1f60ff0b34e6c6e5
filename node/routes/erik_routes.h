// Carries the Responder's answers over HTTP: cache policy, validators, content codings, and a
// cache of ready-made responses. One for each serving thread.
#pragma once

#include "mesh/tree/responder.h"
#include "node/routes/bulk_routes.h"
#include "node/routes/compressor.h"

namespace node {

class ErikRoutes {
 public:
  ErikRoutes(const mesh::Runtime& runtime, const mesh::ViewCell& view,
             std::shared_ptr<store::Store> store, Compressor& compressor, BulkRoutes& bulk,
             std::size_t cache_bytes);

  /// Null if the answer has been deferred. Throws StoreError.
  http::ResponsePtr handle(http::Exchange& exchange);
  void handle_together(const std::function<void()>& work) { responder_.answer_together(work); }

 private:
  struct Cached {
    http::ResponsePtr response;
    /// The view's count of collections when the object was last known to be public.
    std::uint64_t collections = 0;
  };

  http::ResponsePtr plain(std::string_view path);
  http::ResponsePtr cached_object(std::string_view path);
  bool is_asked_for_again(const rpki::Digest& hash);
  std::optional<Variant> choose_variant(const http::Request& request,
                                        const http::ResponsePtr& response);

  const mesh::Runtime& runtime_;
  mesh::Responder responder_;
  Compressor& compressor_;
  BulkRoutes& bulk_;
  TwoLevelCache<Cached> objects_;
  /// Bits of the hashes of objects that have been read lately, each in a slot that other bits name.
  std::vector<std::uint16_t> lately_read_ = std::vector<std::uint16_t>(1U << 16U);
  /// Emptied for each new view.
  TwoLevelCache<http::ResponsePtr> heads_;
  http::ResponsePtr not_found_;
};

http::ResponsePtr not_ready_response();

}  // namespace node
