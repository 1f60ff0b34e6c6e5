// The HTTP server. One loop accepts, and deals connections out to serving threads in turn. Each
// endpoint speaks HTTP/1.1 and HTTP/2: by ALPN with TLS, by prior knowledge without.
#pragma once

#include <atomic>
#include <list>

#include "http/server/handler.h"
#include "http/server/listener.h"
#include "http/tls.h"

namespace http {

struct Endpoint {
  Url url;
  /// For the handler to tell endpoints apart.
  int tag = 0;
};

struct ServerOptions {
  std::vector<Endpoint> endpoints;
  std::optional<TlsContext> tls;
  unsigned threads = 1;
  ServerLimits limits;
};

class Server {
 public:
  /// `make_handler` is called here, once for each thread. Throws NetworkError if an endpoint
  /// cannot be bound.
  Server(Loop& loop, ServerOptions options,
         const std::function<std::unique_ptr<Handler>()>& make_handler);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  /// With the ports that were bound.
  const std::vector<Endpoint>& endpoints() const { return options_.endpoints; }
  std::size_t open_connections() const { return open_connections_; }

  std::vector<const WireCounts*> wire_counts() const;

  /// For connections from now on.
  void set_tls(TlsContext tls) { options_.tls = std::move(tls); }

  /// Stops accepting, gives responses under way `patience` to finish, then calls `done` on the
  /// loop.
  void wind_down(std::chrono::milliseconds patience, Task done);

 private:
  class ServingThread;

  void bind(Loop& loop, Endpoint& endpoint);
  void deal_out(int descriptor, const Address& client, const Endpoint& endpoint);

  ServerOptions options_;
  std::shared_ptr<Mailbox> home_;
  std::atomic<std::size_t> open_connections_ = 0;
  std::vector<std::unique_ptr<ServingThread>> threads_;
  std::size_t dealt_ = 0;
  std::list<Listener> listeners_;
};

}  // namespace http
