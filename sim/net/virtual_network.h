// A network of hosts in virtual time, which carries HTTP between the shipped clients and handlers.
//
// Modelled: delay, bandwidth and loss on each link; a round trip to connect; in-order delivery, so
// that a lost packet holds up what follows it; network splits, in one direction or both; and the
// bytes of HTTP, with real HPACK. Not modelled: congestion control, TLS, and IP and TCP headers.
#pragma once

#include <deque>

#include "http/client/client.h"
#include "http/server/handler.h"
#include "sim/net/scheduler.h"

namespace sim {

using HostId = std::size_t;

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
};

/// One request as its server saw it, for tests that count.
using RequestObserver =
    std::function<void(HostId client, HostId server, const http::Request&, const http::Response&)>;

class VirtualConnection;

class VirtualNetwork {
 public:
  VirtualNetwork(Scheduler& scheduler, const Random& random)
      : scheduler_(scheduler), random_(random) {}

  /// The name resolves to the host's address, and to those of other hosts with that name.
  HostId add_host(const std::string& name);
  void add_name(const std::string& name, HostId host) { names_[name].push_back(host); }
  static std::string address_of(HostId host);

  void set_quality(std::function<LinkQuality(HostId, HostId)> quality) {
    quality_ = std::move(quality);
  }
  /// Packets from one host to another go nowhere while `blocks` says so. Call it again on each
  /// change.
  void set_blocking(std::function<bool(HostId from, HostId to)> blocks);
  /// As behind NAT: connections to the host time out, while its own work.
  void set_reachable(HostId host, bool reachable) { hosts_.at(host).reachable = reachable; }
  void observe(RequestObserver observer) { observer_ = std::move(observer); }

  /// A process starts on the host; with a handler, it listens.
  void power_up(HostId host, http::Handler* handler);
  /// The host's process ends. If `silently`, nothing is told and nothing answers, as in a power
  /// cut.
  void halt(HostId host, bool silently);

  /// Lets go of all that connections hold, since they hold each other.
  void shut_down();

  /// `multiplexed` is HTTP/2; the other counts the headers of HTTP/1.1.
  std::unique_ptr<http::Client> make_client(HostId host, bool multiplexed);
  http::Resolver resolver();

  const HostTraffic& traffic(HostId host) const { return hosts_.at(host).traffic; }

 private:
  friend class VirtualConnection;
  class VirtualClient;

  struct Host {
    http::Handler* handler = nullptr;
    bool reachable = true;
    bool powered = true;
    HostTraffic traffic;
    std::vector<std::weak_ptr<VirtualConnection>> connections;
  };

  std::optional<HostId> find(const std::string& name_or_address) const;
  void retry_connections(HostId host);
  bool passes(HostId from, HostId to) const {
    return hosts_.at(to).powered && !(blocks_ && blocks_(from, to));
  }

  Scheduler& scheduler_;
  Random random_;
  std::deque<Host> hosts_;
  std::map<std::string, std::vector<HostId>> names_;
  std::function<LinkQuality(HostId, HostId)> quality_ = [](HostId, HostId) {
    return LinkQuality();
  };
  std::function<bool(HostId, HostId)> blocks_;
  RequestObserver observer_;
};

}  // namespace sim
