#include "node/routes/router.h"

#include "mesh/tree/documents.h"
#include "node/monitor/monitor.h"
#include "node/routes/gossip_route.h"
#include "node/routes/payloads_route.h"
#include "node/routes/vouching_routes.h"

namespace node {
namespace {

http::ResponsePtr method_not_allowed(std::string_view allowed) {
  http::Response response = *http::plain_response(405, "method not allowed");
  response.headers.add("allow", allowed);
  return std::make_shared<http::Response>(std::move(response));
}

/// A web page can have its own name resolve to loopback, and so read from a browser on this
/// machine.
bool is_own_host(std::string_view authority, const NodeOptions& options) {
  if (authority.empty()) return true;
  try {
    const std::string host = http::Url::parse("http://" + std::string(authority)).host;
    const auto address = http::Address::parse(host, 0);
    return (address && address->is_loopback()) || ("." + host).ends_with(".localhost") ||
           options.listen_hosts.contains(host);
  } catch (const http::NetworkError&) {
    return false;
  }
}

}  // namespace

Router::Router(Node& node)
    : node_(node),
      traffic_(node.new_traffic_counter()),
      erik_(node.runtime(), node.relay().view(), node.relay().store(), node.shared_work(),
            node.options().cache_bytes / 4 * 3 / node.options().threads) {}

http::ResponsePtr Router::handle(http::Exchange& exchange) {
  try {
    return route(exchange);
  } catch (const store::StoreError& error) {
    node_.report_read_failure(error);
    return http::plain_response(503, "this relay cannot read its store; try another");
  }
}

void Router::on_response(const http::Request& request, const http::Address& client,
                         const http::Response& response) {
  traffic_.count(request, response);
  if (AccessLog& log = node_.access_log(); log.is_on())
    log.write(request, client, response, node_.runtime().wall_seconds());
}

http::ResponsePtr Router::route(http::Exchange& exchange) {
  const http::Request& request = exchange.request();
  const std::string_view path = request.path();
  const std::string_view method = request.method;
  if (path == mesh::paths::gossip) {
    return method == "POST" ? answer_gossip(node_, exchange) : method_not_allowed("POST");
  }
  if (method != "GET" && method != "HEAD") return method_not_allowed("GET, HEAD");
  if (!request.headers.get(only_fresh_header).empty() &&
      !is_fresh(*node_.relay().view().get(), node_.relay().context()))
    return http::plain_response(503, "not fresh: this relay is not ready, or is cut off");
  if (mesh::Responder::serves(path) || path.starts_with(mesh::paths::freshness) ||
      path.starts_with(mesh::paths::issuers) || path.starts_with(mesh::paths::patches))
    return erik_.handle(exchange);
  if (path == "/api/v1/ccr") return node_.ccr_route().handle(exchange);
  if (path == "/api/v1/payloads")
    return answer_payloads(node_.relay(), request, node_.process_tag());
  if (path == "/healthz") return http::plain_response(200, "alive");
  if (path == "/readyz") return answer_readyz(node_.relay(), request);
  return route_for_operator(exchange);
}

http::ResponsePtr Router::route_for_operator(http::Exchange& exchange) {
  if (!Monitor::serves(exchange.request().path())) return http::plain_response(404, "not found");
  if (!is_operator(exchange)) {
    return http::plain_response(
        403,
        node_.options().has_admin_endpoint
            ? "this route is served on the admin-listen address"
            : "this route is for loopback clients that ask for a loopback host; see admin-listen");
  }
  node_.runtime().post([&node = node_, request = exchange.request(), reply = exchange.defer()] {
    node.monitor().answer(request, reply);
  });
  return nullptr;
}

bool Router::is_operator(const http::Exchange& exchange) const {
  if (node_.options().has_admin_endpoint) return exchange.endpoint_tag() == admin_endpoint;
  // Behind a proxy on this machine, the whole world comes from loopback.
  const auto is_given = [&](const char* name) {
    return !exchange.request().headers.get(name).empty();
  };
  return exchange.client().is_loopback() &&
         is_own_host(exchange.request().headers.get("host"), node_.options()) &&
         std::ranges::none_of(std::array{"forwarded", "x-forwarded-for", "x-real-ip", "via"},
                              is_given);
}

}  // namespace node
