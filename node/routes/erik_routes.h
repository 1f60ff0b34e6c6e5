// Carries the Responder's answers over HTTP: cache policy, validators, content codings, and a
// cache of ready-made responses. One for each serving thread.
#pragma once

#include <atomic>

#include "mesh/tree/responder.h"
#include "node/routes/bulk_routes.h"
#include "node/routes/rationed_work.h"

namespace node {

/// A compressed form of a response.
struct Variant {
  http::ResponsePtr plain;
  http::Coding coding;
  /// For dcz: the response whose body is the dictionary, and that body's hash.
  http::ResponsePtr dictionary;
  rpki::Digest dictionary_hash;
};

/// What the serving threads share. Each kind of work has its own ration, so that a flood of one
/// does not stop the other.
struct SharedWork {
  /// Beyond the ration, a response goes out as it is.
  RationedWork compressions;
  /// Beyond the ration, the client walks the tree.
  RationedWork patches;
  /// For its connection to the store. Only the making of patches uses it.
  mesh::Responder patch_source;
  BulkRoutes bulk;
  std::function<void(const store::StoreError&)> on_failure;
  /// Strangers can POST gossip too, so what waits for the loop is bounded.
  std::atomic<std::size_t> waiting_gossip_bytes = 0;
};

class ErikRoutes {
 public:
  ErikRoutes(const mesh::Runtime& runtime, const mesh::ViewCell& view,
             std::shared_ptr<store::Store> store, SharedWork& shared, std::size_t cache_bytes);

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
  SharedWork& shared_;
  TwoLevelCache<Cached> objects_;
  /// Bits of the hashes of objects that have been read lately, each in a slot that other bits name.
  std::vector<std::uint16_t> lately_read_ = std::vector<std::uint16_t>(1U << 16U);
  /// Emptied for each new view.
  TwoLevelCache<http::ResponsePtr> heads_;
  http::ResponsePtr not_found_;
};

/// A 503 that asks the client to come back in a second.
http::ResponsePtr not_ready_response(
    std::string_view why = "not ready: this relay does not have a whole tree yet");

}  // namespace node
