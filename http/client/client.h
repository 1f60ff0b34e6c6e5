// Outgoing requests. Bodies arrive as they were sent: decoding and deadlines are the caller's.
#pragma once

#include <utility>

#include "http/address.h"
#include "http/message.h"
#include "http/tls.h"

namespace http {

struct ClientRequest {
  Url url;
  Fields headers;
  /// With a body it is a POST.
  std::optional<Bytes> body;
  /// Connect to this address instead of those that the URL's host resolves to.
  std::string address;
  /// Refuse to connect to an address that is not public.
  bool public_only = false;
  /// A balancer may lead a new connection to another server.
  bool needs_new_connection = false;
  /// The server is expected to be ours. It is spoken to in HTTP/2 even without TLS, and through a
  /// proxy only if its name does not resolve.
  bool is_ours = false;
};

/// Never called from inside `start`, nor after the Call is destroyed, which they may do.
struct ResponseEvents {
  std::function<void(int status, const Fields&)> on_head;
  std::function<void(ByteView)> on_data;
  /// With the cause, if the response is not whole.
  std::function<void(const std::string& error)> on_end;
};

/// A request under way. Destroying it cancels the request. It must not outlive its client.
class Call {
 public:
  virtual ~Call() = default;
  /// Asks the server to hold back. What is already on its way may still arrive.
  virtual void set_paused(bool /*paused*/) {}
  /// How long ago the request left the client's own queue; zero while it waits there.
  virtual std::chrono::milliseconds time_under_way() const {
    return std::chrono::milliseconds::max();
  }
  /// The request has timed out, so later ones get a new connection, to another address if there is
  /// one.
  virtual void distrust_connection() {}
};

class Client {
 public:
  virtual ~Client() = default;
  virtual std::unique_ptr<Call> start(ClientRequest request, ResponseEvents events) = 0;
  /// Destroying the Call drops the callback.
  virtual std::unique_ptr<Call> resolve(const std::string& host,
                                        std::function<void(Resolved)> done) = 0;
  /// New connections trust these roots.
  virtual void set_roots(const TlsContext& /*roots*/) {}
};

/// Seconds or a date (RFC 9110 section 10.2.3). It is negative for anything else.
std::chrono::seconds parse_retry_after(std::string_view value, std::chrono::sys_seconds now);

struct ClientOptions {
  std::string user_agent;
  /// Roots to trust beside the system's; may be empty.
  std::string ca_file;
  /// If empty, the environment's proxy settings count.
  std::string proxy;
  std::chrono::milliseconds connect_timeout{15'000};
};

std::unique_ptr<Client> make_curl_client(Loop& loop, const ClientOptions& options);

// Holds what a library's callbacks learn about a response until the library has returned. The
// caller's code may then do anything, even cancel the request, without re-entering the library.

struct Inbox {
  explicit Inbox(ResponseEvents receiver) : events(std::move(receiver)) {}

  /// The caller must hold a reference to this inbox throughout.
  void deliver() {
    if (!cancelled && std::exchange(head_complete, false)) events.on_head(status, headers);
    if (!cancelled && !data.empty()) events.on_data(std::exchange(data, {}));
    if (!cancelled && end) {
      cancelled = true;
      events.on_end(*end);
    }
  }

  ResponseEvents events;
  int status = 0;
  Fields headers;
  bool head_complete = false;
  Bytes data;
  /// Empty text for success.
  std::optional<std::string> end;
  bool cancelled = false;
};

}  // namespace http
