// /api/v1/ccr. One CCR serves all who ask until the tree moves, and for a while after that in
// proportion to what it cost to make.
#pragma once

#include <mutex>

#include "http/server/handler.h"
#include "mesh/relay.h"

namespace node {

class CcrRoute {
 public:
  explicit CcrRoute(mesh::Relay& relay) : relay_(relay) {}

  /// Any thread may ask. Null if the answer has been deferred.
  http::ResponsePtr handle(http::Exchange& exchange);

 private:
  void make();
  void finish(const http::ResponsePtr& response, std::uint64_t view_version, mesh::Instant started);

  mesh::Relay& relay_;
  std::mutex mutex_;
  http::ResponsePtr cached_;
  std::uint64_t view_version_ = 0;
  mesh::Instant stands_until_{};
  std::vector<http::Exchange::Reply> waiting_;
};

}  // namespace node
