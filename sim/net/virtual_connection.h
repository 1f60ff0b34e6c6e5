// One connection of the virtual network, with both of its ends. The two may run on different
// threads, so each has its own fields, and they tell each other things only through `send`.
#pragma once

#include <deque>

#include "http/client/client.h"
#include "http/server/handler.h"
#include "http/server/outgoing_body.h"
#include "sim/net/header_meter.h"
#include "sim/net/scheduler.h"

namespace sim {

// What the virtual network's connections share: the hosts, and how packets fare between them.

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

class VirtualConnection : public std::enable_shared_from_this<VirtualConnection> {
 public:
  /// With no server, the host's name did not resolve.
  VirtualConnection(Wires& wires, HostId client, std::optional<HostId> server, bool multiplexed);

  void connect();
  bool is_usable() const { return !client_closed_; }
  std::unique_ptr<http::Call> start(const http::ClientRequest& request,
                                    http::ResponseEvents events);

  void on_host_halted(HostId host, bool silently);
  /// Sends what a network split has held up, if it now can.
  void retry();
  void abandon();

 private:
  class VirtualCall;

  struct Stream {
    std::uint64_t id = 0;
    http::Request request;
    std::shared_ptr<http::Inbox> inbox;
    // The rest are the server's.
    http::OutgoingBody body;
    bool paused = false;
    bool pumping = false;
    /// The server has heard that the client cancelled it.
    bool server_done = false;
  };
  using StreamPtr = std::shared_ptr<Stream>;

  struct Direction {
    HostId from;
    HostId to;
    // The sender's.
    HeaderMeter headers;
    mesh::Instant free_at{};
    mesh::Instant last_arrival{};
    // The receiver's.
    std::vector<std::pair<std::size_t, mesh::Task>> held;
    /// Counts hold-ups, so that a timeout knows whether its own is still on.
    std::uint64_t holdups = 0;
  };

  Scheduler& scheduler() const { return wires_.scheduler; }
  void after(HostId host, mesh::Duration delay, mesh::Task task);
  void send(Direction& way, std::size_t bytes, mesh::Task arrive);
  mesh::Duration time_lost(const LinkQuality& link, std::size_t bytes, Random& random) const;
  void on_arrival(Direction& way, std::size_t bytes, mesh::Task arrive);
  void on_syn();
  void send_request(const StreamPtr& stream);
  void serve(const StreamPtr& stream);
  void respond(const StreamPtr& stream, const http::ResponsePtr& response);
  void pump(const StreamPtr& stream);
  void end_response(Stream& stream);
  void cancel(const StreamPtr& stream);
  void close_client(const std::string& cause);
  void close_server();
  void reset();

  Wires& wires_;
  bool resolved_;
  bool multiplexed_;
  Direction up_;
  Direction down_;

  // The client's.
  bool connected_ = false;
  bool client_closed_ = false;
  std::map<std::uint64_t, StreamPtr> streams_;
  std::uint64_t last_stream_ = 0;

  // The server's.
  bool has_reached_server_ = false;
  /// Null before the server has accepted, and after it has closed.
  http::Handler* handler_ = nullptr;
  std::map<std::uint64_t, StreamPtr> responding_;
};

}  // namespace sim
