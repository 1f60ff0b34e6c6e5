// Takes POSTs to the gossip path from the serving threads over to the node's loop.
#pragma once

#include <atomic>

#include "http/server/handler.h"

namespace node {

class Node;

class GossipRoute {
 public:
  explicit GossipRoute(Node& node) : node_(node) {}

  /// Any thread may call this. Null if the answer has been deferred.
  http::ResponsePtr handle(http::Exchange& exchange);

 private:
  void answer(http::ByteView body, const http::Address& client, const std::string& forwarded,
              const http::Exchange::Reply& reply);

  Node& node_;
  /// Strangers can POST too, so what waits for the loop is bounded.
  std::atomic<std::size_t> waiting_bytes_ = 0;
};

}  // namespace node
