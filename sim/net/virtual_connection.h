// One connection of the virtual network, with both of its ends.
#pragma once

#include <deque>

#include "http/client/inbox.h"
#include "http/server/outgoing_body.h"
#include "sim/net/header_meter.h"
#include "sim/net/wires.h"

namespace sim {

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
  class VirtualExchange;

  struct Stream {
    std::uint64_t id = 0;
    http::Request request;
    std::shared_ptr<http::Inbox> inbox;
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
    HeaderMeter headers;
    mesh::Instant free_at{};
    mesh::Instant last_arrival{};
    std::deque<mesh::Task> held;
  };

  Scheduler& scheduler() const { return wires_.scheduler; }
  void send(Direction& way, std::size_t bytes, mesh::Task arrive);
  mesh::Duration time_lost(const LinkQuality& link, std::size_t bytes);
  void on_arrival(Direction& way, mesh::Task arrive);
  void on_syn();
  void send_request(const StreamPtr& stream);
  void serve(const StreamPtr& stream);
  void respond(const StreamPtr& stream, const http::ResponsePtr& response);
  void pump(const StreamPtr& stream);
  void cancel(const StreamPtr& stream);
  void close_client(const std::string& cause);
  void close_server();
  void reset();

  Wires& wires_;
  bool resolved_;
  bool multiplexed_;
  Direction up_;
  Direction down_;
  /// Null before the server has accepted, and after it has closed.
  http::Handler* handler_ = nullptr;
  bool connected_ = false;
  bool client_closed_ = false;
  /// Counts hold-ups, so that a timeout knows whether its own is still on.
  std::uint64_t holdups_ = 0;
  std::map<std::uint64_t, StreamPtr> streams_;
  std::uint64_t last_stream_ = 0;
};

}  // namespace sim
