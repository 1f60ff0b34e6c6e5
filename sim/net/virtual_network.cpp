#include "sim/net/virtual_network.h"

#include <fmt/core.h>

#include "sim/net/virtual_connection.h"

namespace sim {
namespace {

class PendingLookup final : public http::Call {
 public:
  PendingLookup(Scheduler& scheduler, Timeline& timeline, mesh::Task answer)
      : timeline_(timeline),
        event_(scheduler.at(timeline, scheduler.now() + std::chrono::milliseconds(1),
                            std::move(answer))) {}
  PendingLookup(const PendingLookup&) = delete;
  PendingLookup& operator=(const PendingLookup&) = delete;
  ~PendingLookup() override { Scheduler::cancel(timeline_, event_); }

 private:
  Timeline& timeline_;
  Scheduler::EventId event_;
};

}  // namespace

class VirtualNetwork::VirtualClient final : public http::Client {
 public:
  VirtualClient(VirtualNetwork& network, HostId host) : network_(network), host_(host) {}

  std::unique_ptr<http::Call> start(http::ClientRequest request,
                                    http::ResponseEvents events) override {
    const auto server = network_.find(request.address.empty() ? request.url.host : request.address);
    close_idle();
    Pooled& pooled = pool_[{server, request.is_ours}];
    pooled.last_used = network_.wires_.scheduler.now();
    if (!pooled.connection || !pooled.connection->is_usable()) {
      pooled.connection =
          std::make_shared<VirtualConnection>(network_.wires_, host_, server, request.is_ours);
      network_.wires_.hosts.at(host_).note(pooled.connection);
      pooled.connection->connect();
    }
    return pooled.connection->start(request, std::move(events));
  }

  std::unique_ptr<http::Call> resolve(const std::string& name,
                                      std::function<void(http::Resolved)> done) override {
    http::Resolved resolved{.error = "cannot resolve " + name};
    if (const auto entry = network_.names_.find(name); entry != network_.names_.end()) {
      resolved.error.clear();
      for (const HostId named : entry->second)
        resolved.addresses.push_back(
            http::Address::parse(address_of(named), 0).value_or(http::Address()));
    }
    return std::make_unique<PendingLookup>(network_.wires_.scheduler, network_.timeline_of(host_),
                                           std::bind_front(std::move(done), resolved));
  }

 private:
  struct Pooled {
    std::shared_ptr<VirtualConnection> connection;
    mesh::Instant last_used;
  };

  void close_idle() {
    const mesh::Instant now = network_.wires_.scheduler.now();
    if (now < next_sweep_) return;
    next_sweep_ = now + std::chrono::seconds(1);
    const mesh::Instant long_ago = now - std::chrono::seconds(90);
    std::erase_if(pool_, [&](const auto& entry) { return entry.second.last_used < long_ago; });
  }

  VirtualNetwork& network_;
  HostId host_;
  std::map<std::pair<std::optional<HostId>, bool>, Pooled> pool_;
  mesh::Instant next_sweep_;
};

HostId VirtualNetwork::add_host(const std::string& name) {
  const HostId host = wires_.hosts.size();
  wires_.hosts.push_back({wires_.scheduler.new_timeline(), wires_.random.fork()});
  add_name(name, host);
  add_name(address_of(host), host);
  return host;
}

std::optional<HostId> VirtualNetwork::find(const std::string& name_or_address) const {
  const auto entry = names_.find(name_or_address);
  return entry == names_.end() ? std::nullopt : std::optional(entry->second.front());
}

void VirtualNetwork::set_blocking(std::function<bool(HostId, HostId)> blocks) {
  wires_.blocks = std::move(blocks);
  for (HostId host = 0; host < wires_.hosts.size(); ++host) retry_connections(host);
}

void VirtualNetwork::retry_connections(HostId host) {
  for (const auto& weak : wires_.hosts.at(host).connections) {
    if (const auto connection = weak.lock()) connection->retry();
  }
}

void VirtualNetwork::power_up(HostId host, http::Handler* handler) {
  wires_.hosts.at(host).handler = handler;
  wires_.hosts.at(host).powered = true;
  retry_connections(host);
}

void VirtualNetwork::halt(HostId host, bool silently) {
  Wires::Host& halted = wires_.hosts.at(host);
  halted.handler = nullptr;
  halted.powered = !silently;
  for (const auto& weak : std::vector(halted.connections)) {
    if (const auto connection = weak.lock()) connection->on_host_halted(host, silently);
  }
}

void VirtualNetwork::shut_down() {
  for (const Wires::Host& host : wires_.hosts) {
    for (const auto& weak : host.connections) {
      if (const auto connection = weak.lock()) connection->abandon();
    }
  }
}

std::unique_ptr<http::Client> VirtualNetwork::make_client(HostId host) {
  return std::make_unique<VirtualClient>(*this, host);
}

}  // namespace sim
