#include "node/node.h"

#include "node/routes/router.h"

namespace node {

Node::Node(const mesh::Environment& environment, mesh::Settings settings, NodeOptions options)
    : options_(std::move(options)),
      started_(environment.runtime.wall_seconds()),
      relay_(environment, std::move(settings)),
      compressor_(environment.runtime, options_.cache_bytes / 4),
      report_pause_(environment.runtime) {}

std::unique_ptr<http::Handler> Node::make_handler() {
  return std::make_unique<Router>(*this);
}

void Node::start(std::string url, std::optional<mesh::GossipSettings> gossip) {
  url_ = std::move(url);
  if (gossip) gossip_ = std::make_unique<mesh::Gossip>(relay_, std::move(*gossip));
}

Traffic::Totals Node::traffic() const {
  Traffic::Totals totals;
  for (const Traffic& counter : traffic_) counter.add_to(totals);
  return totals;
}

void Node::report_read_failure(const store::StoreError& error) {
  if (reporting_.exchange(true)) return;
  runtime().post([this, error, generation = relay_.view().get()->store_generation] {
    if (error.cause() == store::StoreError::Cause::damaged) {
      relay_.report_damage(error, generation);
    } else {
      relay_.context().log.error("{}", error.what());
    }
    report_pause_.start(std::chrono::seconds(1), [this] { reporting_ = false; });
  });
}

}  // namespace node
