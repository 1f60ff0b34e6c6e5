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

  Exchange(const Request& request, const Address& client, int endpoint_tag,
           std::function<Reply()> defer)
      : request_(request), client_(client), endpoint_tag_(endpoint_tag), defer_(std::move(defer)) {}

  const Request& request() const { return request_; }
  const Address& client() const { return client_; }
  /// The `tag` of the endpoint that took the connection.
  int endpoint_tag() const { return endpoint_tag_; }
  Reply defer() { return defer_(); }

 private:
  const Request& request_;
  const Address& client_;
  int endpoint_tag_;
  std::function<Reply()> defer_;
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
