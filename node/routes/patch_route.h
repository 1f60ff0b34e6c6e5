// Serves patches (mesh/tree/patch.h).
#pragma once

#include "mesh/tree/patch.h"
#include "mesh/tree/responder.h"
#include "node/routes/rationed_work.h"

namespace node {

class PatchRoute {
 public:
  PatchRoute(mesh::Runtime& runtime, const mesh::ViewCell& view,
             std::shared_ptr<store::Store> store, std::size_t cache_bytes,
             std::function<void(const store::StoreError&)> on_failure);

  /// Any thread may ask. Null if the answer has been deferred.
  http::ResponsePtr handle(http::Exchange& exchange);

 private:
  http::ResponsePtr make(const mesh::PatchRequest& request);

  const mesh::ViewCell& view_;
  /// For its connection to the store. Only `make` uses it.
  mesh::Responder responder_;
  std::function<void(const store::StoreError&)> on_failure_;
  http::ResponsePtr busy_;
  RationedWork work_;
};

}  // namespace node
