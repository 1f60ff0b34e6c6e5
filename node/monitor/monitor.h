// The operator's routes. Everything here runs on the node's loop.
#pragma once

#include "http/server/handler.h"
#include "node/monitor/agreement.h"

namespace node {

class Node;

class Monitor {
 public:
  explicit Monitor(Node& node);

  static bool serves(std::string_view path);
  void answer(const http::Request& request, const http::Exchange::Reply& reply);

 private:
  struct Sample {
    std::uint64_t objects;
    std::uint64_t requests;
  };

  void sample();
  Json rates() const;
  void show_page(const std::string& query, const Json& found, const http::Exchange::Reply& reply);

  Node& node_;
  Agreement agreement_;
  std::deque<Sample> samples_;
  mesh::Timer sampler_;
};

}  // namespace node
