// A network of hosts in virtual time, which carries HTTP between the shipped clients and handlers.
//
// Modelled: delay, bandwidth and loss on each link; a round trip to connect; in-order delivery, so
// that a lost packet holds up what follows it; network splits, in one direction or both; and the
// bytes of HTTP, with real HPACK. Not modelled: congestion control, TLS, and IP and TCP headers.
#pragma once

#include <unordered_map>

#include "http/client/client.h"
#include "sim/net/virtual_connection.h"

namespace sim {

class VirtualNetwork {
 public:
  VirtualNetwork(Scheduler& scheduler, const Random& random) : wires_{scheduler, random} {}

  /// The name resolves to the host's address, and to those of other hosts with that name.
  HostId add_host(const std::string& name);
  void add_name(const std::string& name, HostId host) { names_[name].push_back(host); }

  void set_retransmission_timeout(mesh::Duration least) { wires_.retransmission_timeout = least; }
  void set_quality(std::function<LinkQuality(HostId, HostId)> quality) {
    wires_.quality = std::move(quality);
  }
  /// Packets from one host to another go nowhere while `blocks` says so. Call it again on each
  /// change.
  void set_blocking(std::function<bool(HostId from, HostId to)> blocks);
  /// As behind NAT: connections to the host time out, while its own work.
  void set_reachable(HostId host, bool reachable) { wires_.hosts.at(host).reachable = reachable; }
  void observe(RequestObserver observer) { wires_.observer = std::move(observer); }

  /// A process starts on the host; with a handler, it listens.
  void power_up(HostId host, http::Handler* handler);
  /// The host's process ends. If `silently`, nothing is told and nothing answers, as in a power
  /// cut.
  void halt(HostId host, bool silently);

  /// Lets go of all that connections hold, since they hold each other.
  void shut_down();

  /// It counts the headers of HTTP/2 between members, and otherwise those of HTTP/1.1.
  std::unique_ptr<http::Client> make_client(HostId host);

  Timeline& timeline_of(HostId host) const { return wires_.hosts.at(host).timeline; }
  const HostTraffic& traffic(HostId host) const { return wires_.hosts.at(host).traffic; }

 private:
  class VirtualClient;

  std::optional<HostId> find(const std::string& name_or_address) const;
  void retry_connections(HostId host);

  Wires wires_;
  std::unordered_map<std::string, std::vector<HostId>> names_;
};

}  // namespace sim
