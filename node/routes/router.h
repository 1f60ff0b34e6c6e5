// Sends each request to its route, and keeps the operator's routes from everyone else.
#pragma once

#include "node/node.h"
#include "node/routes/erik_routes.h"

namespace node {

/// The tags of a server's endpoints.
enum EndpointRole : std::uint8_t { public_endpoint, admin_endpoint };

class Router final : public http::Handler {
 public:
  explicit Router(Node& node);

  http::ResponsePtr handle(http::Exchange& exchange) override;
  void handle_together(const std::function<void()>& work) override { erik_.handle_together(work); }
  void on_response(const http::Request& request, const http::Address& client,
                   const http::Response& response) override;

 private:
  http::ResponsePtr route(http::Exchange& exchange);
  http::ResponsePtr route_for_operator(http::Exchange& exchange);
  bool is_operator(const http::Exchange& exchange) const;

  Node& node_;
  Traffic& traffic_;
  ErikRoutes erik_;
};

}  // namespace node
