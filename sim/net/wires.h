// What the virtual network's connections share: the hosts, and how packets fare between them.
#pragma once

#include <deque>

#include "http/server/handler.h"
#include "sim/net/scheduler.h"

namespace sim {

class VirtualConnection;

using HostId = std::size_t;

/// From the block set aside for benchmarks (RFC 2544). No packet is ever sent to it.
inline std::string address_of(HostId host) {
  return "198.18." + std::to_string(host / 256) + "." + std::to_string(host % 256);
}

struct LinkQuality {
  mesh::Duration round_trip = std::chrono::milliseconds(50);
  double bits_per_second = 1e9;
  /// The share of packets that are lost.
  double loss = 0;
};

struct HostTraffic {
  std::uint64_t bytes_received = 0;
  std::uint64_t bytes_sent = 0;
  std::uint64_t requests_sent = 0;
  std::uint64_t requests_received = 0;
};

/// One request as its server saw it, for tests that count.
using RequestObserver =
    std::function<void(HostId client, HostId server, const http::Request&, const http::Response&)>;

struct Wires {
  /// Within a window, a host changes only its own.
  struct Host {
    void note(const std::shared_ptr<VirtualConnection>& connection) {
      if (connections.size() == connections.capacity())
        std::erase_if(connections, [](const auto& weak) { return weak.expired(); });
      connections.push_back(connection);
    }

    Timeline& timeline;
    /// Decides which of its packets are lost.
    Random random;
    /// Null unless a process listens there.
    http::Handler* handler = nullptr;
    bool reachable = true;
    bool powered = true;
    HostTraffic traffic;
    std::vector<std::weak_ptr<VirtualConnection>> connections;
  };

  bool passes(HostId from, HostId to) const {
    return hosts.at(to).powered && !(blocks && blocks(from, to));
  }

  Scheduler& scheduler;
  Random random;
  std::deque<Host> hosts;
  std::function<LinkQuality(HostId, HostId)> quality = [](HostId, HostId) { return LinkQuality(); };
  std::function<bool(HostId, HostId)> blocks;
  RequestObserver observer;
  /// Linux's least, beyond the round trip.
  mesh::Duration retransmission_timeout = std::chrono::milliseconds(200);
};

}  // namespace sim
