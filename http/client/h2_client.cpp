// A pool of HTTP/2 connections, one to each server. libcurl 7.88 cannot stand in: without TLS, it
// fails all but the first request on a connection.
#include "http/client/h2_connection.h"

namespace http {
namespace {

/// How long a server is left to the fallback client, as long as that works.
constexpr std::chrono::hours fallback_memory{1};
/// Members come and go, so the count of their failed connections starts afresh at this size.
constexpr std::size_t most_failing_servers = 4096;

class H2Call final : public Call {
 public:
  H2Call(const Loop& loop, std::shared_ptr<H2Stream> stream)
      : loop_(loop), stream_(std::move(stream)) {}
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

  std::chrono::milliseconds time_under_way() const override {
    if (stream_->elsewhere) return stream_->elsewhere->time_under_way();
    return loop_.now() - stream_->sent_at.value_or(loop_.now());
  }

  void distrust_connection() override {
    if (stream_->elsewhere) stream_->elsewhere->distrust_connection();
    if (stream_->connection != nullptr) stream_->connection->distrust();
  }

 private:
  const Loop& loop_;
  std::shared_ptr<H2Stream> stream_;
};

class H2Client final : public Client {
 public:
  H2Client(Loop& loop, ClientOptions options, Client& fallback)
      : loop_(loop), options_(std::move(options)), fallback_(fallback) {}

  std::unique_ptr<Call> start(ClientRequest request, ResponseEvents events) override {
    const std::string server = request.url.origin() + " " + request.address;
    std::erase_if(fallback_until_, [&](const auto& entry) { return entry.second <= loop_.now(); });
    auto stream = std::make_shared<H2Stream>(std::move(request), std::move(events));
    if (fallback_until_.contains(server)) {
      hand_to_fallback(server, *stream);
    } else {
      connection_to(server, stream->request).submit(stream);
    }
    return std::make_unique<H2Call>(loop_, std::move(stream));
  }

  void set_roots(const TlsContext& roots) override { tls_ = roots; }

 private:
  using Pool = std::multimap<std::string, std::unique_ptr<H2Connection>>;

  H2Connection& connection_to(const std::string& server, const ClientRequest& request) {
    for (auto [entry, end] = pool_.equal_range(server); entry != end; ++entry) {
      if (entry->second && entry->second->takes_requests()) return *entry->second;
    }
    if (request.url.secure && !tls_) tls_ = TlsContext::for_client(options_.ca_file);
    const auto entry = pool_.emplace(server, nullptr);
    H2Connection::Hooks hooks{
        .on_turned_away =
            [this, server](const auto& stream) {
              connection_to(server, stream->request).submit(stream);
            },
        .on_distrusted =
            [this, server] {
              if (failures_.size() >= most_failing_servers) failures_.clear();
              ++failures_[server];
            },
        .on_closed = [this, entry](const auto& for_fallback) { retire(entry, for_fallback); }};
    entry->second = std::make_unique<H2Connection>(
        loop_, request, failures_.contains(server) ? failures_.at(server) : 0, options_,
        request.url.secure && tls_ ? &*tls_ : nullptr, std::move(hooks));
    return *entry->second;
  }

  void retire(Pool::iterator entry, const H2Connection::Streams& for_fallback) {
    if (!for_fallback.empty()) fallback_until_[entry->first] = loop_.now() + fallback_memory;
    for (const auto& stream : for_fallback) {
      if (!stream->cancelled) hand_to_fallback(entry->first, *stream);
    }
    pool_.erase(entry);
  }

  void hand_to_fallback(const std::string& server, H2Stream& stream) {
    ResponseEvents events = stream.events;
    events.on_end = [this, server, on_end = events.on_end](const std::string& error) {
      if (!error.empty()) fallback_until_.erase(server);
      on_end(error);
    };
    stream.elsewhere = fallback_.start(stream.request, std::move(events));
  }

  Loop& loop_;
  ClientOptions options_;
  Client& fallback_;
  std::optional<TlsContext> tls_;
  Pool pool_;
  std::map<std::string, std::chrono::milliseconds> fallback_until_;
  /// Each failure moves a server's connections on by one address.
  std::map<std::string, std::size_t> failures_;
};

}  // namespace

std::unique_ptr<Client> make_h2_client(Loop& loop, const ClientOptions& options, Client& fallback) {
  return std::make_unique<H2Client>(loop, options, fallback);
}

}  // namespace http
