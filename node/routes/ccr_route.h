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
  /// Of the view, and of the payloads, which can expire while the tree stays the same.
  using Version = std::pair<std::uint64_t, std::uint64_t>;

  Version version() const;
  void make();
  void finish(const http::ResponsePtr& response, Version version, mesh::Instant started);

  mesh::Relay& relay_;
  std::mutex mutex_;
  http::ResponsePtr cached_;
  Version version_;
  mesh::Instant stands_until_{};
  std::vector<http::Exchange::Reply> waiting_;
};

}  // namespace node
