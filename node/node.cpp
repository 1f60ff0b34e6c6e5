#include "node/node.h"

#include "node/monitor/monitor.h"
#include "node/routes/router.h"

namespace node {
namespace {

mesh::Settings with_spooling(mesh::Settings settings, const SpoolOptions& spool) {
  settings.spools = !spool.folder.empty();
  return settings;
}

}  // namespace

Node::Node(const mesh::Environment& environment, mesh::Settings settings, NodeOptions options)
    : options_(std::move(options)),
      started_(environment.runtime.wall_seconds()),
      process_tag_(fmt::format("{}-{:x}", options_.name,
                               environment.runtime.wall_time().time_since_epoch().count())),
      round_log_(environment.log, environment.runtime, !options_.spool.folder.empty()),
      relay_({environment.runtime, environment.network, round_log_, environment.store,
              environment.rsync, environment.mirrors},
             with_spooling(std::move(settings), options_.spool)),
      shared_work_{{environment.runtime, options_.cache_bytes / 8},
                   {environment.runtime, options_.cache_bytes / 8},
                   {relay_.view(), environment.store},
                   {environment.runtime, environment.store, options_.scratch,
                    std::bind_front(&Node::report_read_failure, this)},
                   std::bind_front(&Node::report_read_failure, this)},
      report_pause_(environment.runtime) {}

Node::~Node() = default;

std::unique_ptr<http::Handler> Node::make_handler() {
  return std::make_unique<Router>(*this);
}

void Node::start(std::string url, std::optional<mesh::GossipSettings> gossip) {
  url_ = std::move(url);
  if (gossip) gossip_ = std::make_unique<mesh::Gossip>(relay_, std::move(*gossip));
  monitor_ = std::make_unique<Monitor>(*this);
  if (!options_.spool.folder.empty()) recorder_ = std::make_unique<Recorder>(*this, options_.spool);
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
