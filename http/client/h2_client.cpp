// A pool of HTTP/2 connections, one to each server. libcurl 7.88 cannot stand in: without TLS, it
// fails all but the first request on a connection.
#include "http/client/h2_connection.h"

namespace http {
namespace {

/// How long a server is remembered as speaking only HTTP/1.1.
constexpr std::chrono::hours http1_memory{1};

class H2Call final : public Call {
 public:
  explicit H2Call(std::shared_ptr<H2Stream> stream) : stream_(std::move(stream)) {}
  H2Call(const H2Call&) = delete;
  H2Call& operator=(const H2Call&) = delete;

  ~H2Call() override {
    stream_->cancelled = true;
    stream_->elsewhere.reset();
    if (stream_->connection != nullptr) stream_->connection->cancel(*stream_);
  }

  void set_paused(bool paused) override {
    stream_->paused = paused;
    if (stream_->elsewhere) stream_->elsewhere->set_paused(paused);
    if (!paused && stream_->connection != nullptr) stream_->connection->credit(*stream_);
  }

 private:
  std::shared_ptr<H2Stream> stream_;
};

class H2Client final : public Client {
 public:
  H2Client(Loop& loop, ClientOptions options, Client& fallback)
      : loop_(loop), options_(std::move(options)), fallback_(fallback) {}

  std::unique_ptr<Call> start(ClientRequest request, ResponseEvents events) override {
    const std::string server = request.url.origin() + " " + request.address;
    std::erase_if(http1_until_, [&](const auto& entry) { return entry.second <= loop_.now(); });
    if (http1_until_.contains(server))
      return fallback_.start(std::move(request), std::move(events));

    H2Connection& connection = connection_to(server, request);
    auto stream = std::make_shared<H2Stream>(std::move(request), std::move(events));
    connection.submit(stream);
    return std::make_unique<H2Call>(std::move(stream));
  }

 private:
  using Pool = std::multimap<std::string, std::unique_ptr<H2Connection>>;

  H2Connection& connection_to(const std::string& server, const ClientRequest& request) {
    for (auto [entry, end] = pool_.equal_range(server); entry != end; ++entry) {
      if (entry->second && entry->second->takes_requests()) return *entry->second;
    }
    if (request.url.secure && !tls_) tls_ = TlsContext::for_client(options_.ca_file);
    const auto entry = pool_.emplace(server, nullptr);
    entry->second = std::make_unique<H2Connection>(
        loop_, request, options_, request.url.secure && tls_ ? &*tls_ : nullptr,
        [this, entry](const H2Connection::Streams& for_http1) { retire(entry, for_http1); });
    return *entry->second;
  }

  void retire(Pool::iterator entry, const H2Connection::Streams& for_http1) {
    if (!for_http1.empty()) http1_until_[entry->first] = loop_.now() + http1_memory;
    for (const auto& stream : for_http1) {
      if (!stream->cancelled) stream->elsewhere = fallback_.start(stream->request, stream->events);
    }
    pool_.erase(entry);
  }

  Loop& loop_;
  ClientOptions options_;
  Client& fallback_;
  std::optional<TlsContext> tls_;
  Pool pool_;
  std::map<std::string, std::chrono::milliseconds> http1_until_;
};

}  // namespace

std::unique_ptr<Client> make_h2_client(Loop& loop, const ClientOptions& options, Client& fallback) {
  return std::make_unique<H2Client>(loop, options, fallback);
}

}  // namespace http
