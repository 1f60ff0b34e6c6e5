// What an application gives the server.
#pragma once

#include "http/address.h"
#include "http/message.h"

namespace http {

/// One request, valid during the call to `handle`.
class Exchange {
 public:
  /// May be called later, once, from any thread. It does nothing if the client has gone.
  using Reply = std::function<void(ResponsePtr)>;

  virtual ~Exchange() = default;

  virtual const Request& request() const = 0;
  virtual const Address& client() const = 0;
  /// The `tag` of the endpoint that took the connection.
  virtual int endpoint_tag() const = 0;
  virtual Reply defer() = 0;
};

/// Each serving thread has its own, so a handler needs no locks for its own state.
class Handler {
 public:
  virtual ~Handler() = default;

  /// Returns null if, and only if, it called `defer`.
  virtual ResponsePtr handle(Exchange& exchange) = 0;
  /// `work` handles the requests that have come in one read, so that they can share a cost.
  virtual void handle_together(const std::function<void()>& work) { work(); }
  /// Hears of each response, deferred or not, as it starts to go out.
  virtual void on_response(const Request& /*request*/, const Address& /*client*/,
                           const Response& /*response*/) {}
};

struct ServerLimits {
  /// Beyond this, a new connection replaces the longest idle of the client that has most.
  std::size_t connections = 10'000;
  /// Bytes held for requests under way. Beyond this, the connection that holds most is closed.
  std::size_t buffer_bytes = 128U << 20U;
  std::size_t header_bytes = 16U << 10U;
  std::size_t body_bytes = 256U << 10U;
  unsigned streams = 128;
  /// For the TLS handshake and the first request.
  std::chrono::milliseconds first_request_timeout{10'000};
  /// Without a request completed or a response byte taken.
  std::chrono::milliseconds idle_timeout{120'000};
};

}  // namespace http
