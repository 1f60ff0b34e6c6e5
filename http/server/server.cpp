#include "http/server/server.h"

#include <thread>

#include "http/server/worker.h"

namespace http {
namespace {

/// Connections that may be accepted beyond the limit while the workers make room.
constexpr std::size_t connection_slack = 64;

}  // namespace

class Server::ServingThread {
 public:
  ServingThread(Server& server, std::unique_ptr<Handler> handler, const ServerLimits& limits)
      : worker_(loop_, std::move(handler), limits, server.open_connections_),
        thread_([this, home = server.home_] { run(*home); }) {}
  ServingThread(const ServingThread&) = delete;
  ServingThread& operator=(const ServingThread&) = delete;

  ~ServingThread() {
    loop_.mailbox()->post([this] { loop_.stop(); });
    thread_.join();
  }

  const WireCounts& wire() { return loop_.wire(); }

  void adopt(const Accepted& accepted) {
    loop_.mailbox()->post([this, accepted] { worker_.adopt(accepted); });
  }

  void wind_down(std::chrono::milliseconds patience, const Task& done) {
    loop_.mailbox()->post([this, patience, done] {
      done_ = done;
      worker_.wind_down(patience);
    });
  }

 private:
  void run(Mailbox& home) {
    pthread_setname_np(pthread_self(), "serve");
    try {
      loop_.run();
      if (done_) home.post(done_);
    } catch (const std::exception&) {
      home.post([failure = std::current_exception()] { std::rethrow_exception(failure); });
    }
  }

  Loop loop_;
  Worker worker_;
  Task done_;
  std::thread thread_;
};

Server::Server(Loop& loop, ServerOptions options,
               const std::function<std::unique_ptr<Handler>()>& make_handler)
    : options_(std::move(options)), home_(loop.mailbox()) {
  for (Endpoint& endpoint : options_.endpoints) bind(loop, endpoint);
  ServerLimits share = options_.limits;
  share.connections = std::max<std::size_t>(share.connections / options_.threads, 1);
  share.buffer_bytes /= options_.threads;
  for (unsigned i = 0; i < options_.threads; ++i) {
    threads_.push_back(std::make_unique<ServingThread>(*this, make_handler(), share));
  }
}

Server::~Server() = default;

void Server::bind(Loop& loop, Endpoint& endpoint) {
  if (endpoint.url.secure && !options_.tls) throw NetworkError("https needs a certificate and key");
  // [::] takes IPv4 too, unless another endpoint needs the port for that.
  const bool ipv6_only =
      std::ranges::count(options_.endpoints, endpoint.url.port,
                         [](const Endpoint& other) { return other.url.port; }) > 1;
  endpoint.url.port = listen_at(
      loop, endpoint.url, ipv6_only,
      [this, &endpoint](int descriptor, const Address& client) {
        deal_out(descriptor, client, endpoint);
      },
      listeners_);
}

void Server::deal_out(int descriptor, const Address& client, const Endpoint& endpoint) {
  if (++open_connections_ > options_.limits.connections + connection_slack) {
    for (Listener& listener : listeners_) listener.rest(std::chrono::milliseconds(1));
  }
  threads_[dealt_++ % threads_.size()]->adopt(
      {descriptor, client, endpoint.tag, endpoint.url.secure ? options_.tls : std::nullopt});
}

std::vector<const WireCounts*> Server::wire_counts() const {
  std::vector<const WireCounts*> counts;
  counts.reserve(threads_.size());
  for (const auto& thread : threads_) counts.push_back(&thread->wire());
  return counts;
}

void Server::wind_down(std::chrono::milliseconds patience, Task done) {
  listeners_.clear();
  const Task one_done = [left = std::make_shared<std::size_t>(threads_.size()),
                         done = std::move(done)] {
    if (--*left == 0) done();
  };
  for (const auto& thread : threads_) thread->wind_down(patience, one_done);
}

}  // namespace http
