// One connection of the virtual network, with both of its ends. The two may run on different
// threads, so each has its own fields, and they tell each other things only through `send`.
#pragma once

#include "http/client/client.h"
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
