#include "node/rtr/server.h"

#include <netinet/in.h>
#include <sys/resource.h>

#include "http/channel.h"

namespace node::rtr {
namespace {

using namespace std::chrono_literals;
using std::chrono::milliseconds;

constexpr std::size_t piece_size = 128U << 10U;
constexpr milliseconds tick_spacing = 200ms;
/// However many routers ask, the feed is looked at no more often.
constexpr milliseconds refresh_spacing = 20ms;
constexpr milliseconds least_rest = 5ms;
/// RFC 8210 section 8.2.
constexpr milliseconds notify_spacing = 1min;
/// For a first query, and for a router to read (section 9 of the draft).
constexpr milliseconds patience = 3 * retry_interval;

/// Routers must leave descriptors for the store, the sources and the other clients.
std::size_t room_for_routers() {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  return std::clamp<std::size_t>(files.rlim_cur / 4, 1, 4096);
}

}  // namespace

class Server::Connection final : http::Channel::Owner {
 public:
  Connection(Server& server, int descriptor, const http::Address& address)
      : server_(server), address_(address), connected_(server.context_.runtime.wall_seconds()) {
    const int on = 1;
    setsockopt(descriptor, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
    channel_.adopt(descriptor);
  }

  const http::Address& address() const { return address_; }
  Report::Router describe() const {
    return {address_.host(), address_.port(), connected_, session_.version(), session_.serial()};
  }
  bool is_closed() const { return is_closed_; }

  void tick(const Supply& supply) {
    const bool is_waiting =
        !session_.version() || channel_.queued() > 0 || !session_.ending().empty();
    if (now() - last_progress_ > (is_waiting ? patience : expire_interval + notify_spacing))
      on_broken("it is silent");
    rpki::Bytes out;
    if (is_waiting || supply.cache == nullptr || now() < next_notify_ ||
        !session_.notify(*supply.cache, out))
      return;
    next_notify_ = now() + notify_spacing;
    send(out);
  }

 private:
  milliseconds now() const { return server_.loop_.now(); }

  void on_bytes(http::ByteView bytes) override {
    session_.receive(bytes);
    carry_on();
  }
  void on_drained() override { carry_on(); }
  void on_end_of_input() override { on_broken("it has closed the connection"); }
  void on_broken(const std::string& cause) override {
    if (is_closed_) return;
    is_closed_ = true;
    channel_.abandon();
    turn_.stop();
    if (session_.version())
      server_.context_.log.info("the router {} is gone: {}", address_.host(),
                                session_.ending().empty() ? cause : session_.ending());
  }

  /// Nothing is read while there is something to answer, and nothing is made while some of it is
  /// unsent.
  void carry_on() {
    if (is_closed_) return;
    channel_.set_reading(!session_.has_work() && channel_.queued() == 0);
    if (channel_.queued() > 0) return;
    if (!session_.ending().empty()) channel_.finish();
    if (session_.has_work())
      turn_.start(session_.is_answering() ? 0ms : std::max(rests_until_ - now(), 0ms),
                  [this] { take_turn(); });
  }

  void take_turn() {
    const Supply& supply = server_.fresh_supply();
    const mesh::Instant start = server_.context_.runtime.now();
    rpki::Bytes out;
    out.reserve(session_.is_answering() ? piece_size + 64 : 0);
    session_.work(supply, piece_size, out);
    // So one that asks without end gets a tenth of the thread at most.
    rests_until_ = std::max(rests_until_, now() + least_rest) +
                   std::chrono::ceil<milliseconds>(10 * (server_.context_.runtime.now() - start));
    last_progress_ = now();
    send(out);
  }

  void send(const rpki::Bytes& bytes) {
    try {
      channel_.write(bytes);
      carry_on();
    } catch (const http::NetworkError& error) {
      on_broken(error.what());
    }
  }

  Server& server_;
  http::Address address_;
  rpki::Time connected_;
  http::Channel channel_{server_.loop_, *this, nullptr};
  http::Timer turn_{server_.loop_};
  Session session_;
  milliseconds last_progress_ = now();
  milliseconds rests_until_{};
  milliseconds next_notify_{};
  bool is_closed_ = false;
};

Server::Server(const mesh::Relay& relay, const std::vector<http::Url>& addresses,
               std::chrono::seconds refresh_interval)
    : context_(relay.context()), feed_(relay, refresh_interval), most_routers_(room_for_routers()) {
  for (http::Url url : addresses) {
    const bool ipv6_only = std::ranges::count(addresses, url.port, &http::Url::port) > 1;
    url.port =
        http::listen_at(loop_, url, ipv6_only, std::bind_front(&Server::accept, this), listeners_);
    context_.log.info("serving routers on {}", url.authority());
  }
  tick();
  thread_ = std::thread([this] { loop_.run(); });
}

Server::~Server() {
  loop_.mailbox()->post([this] { loop_.stop(); });
  thread_.join();
}

Report Server::report() const {
  const std::scoped_lock lock(mutex_);
  return report_;
}

void Server::accept(int descriptor, const http::Address& router) {
  std::erase_if(connections_, std::mem_fn(&Connection::is_closed));
  try {
    connections_.push_back(std::make_unique<Connection>(*this, descriptor, router));
  } catch (const http::NetworkError& error) {
    context_.log.warning("cannot serve the router {}: {}", router.host(), error.what());
  }
  if (connections_.size() > most_routers_) make_room();
}

/// The address with the most connections loses its newest.
void Server::make_room() {
  std::map<http::Address::Holder, std::size_t> counts;
  std::pair<std::size_t, std::size_t> most;
  for (std::size_t i = 0; i < connections_.size(); ++i)
    most = std::max(most, std::pair(++counts[connections_[i]->address().holder()], i));
  context_.log.warning("there is room for only {} routers; raise the limit on open files",
                       most_routers_);
  connections_.erase(connections_.begin() + static_cast<std::ptrdiff_t>(most.second));
}

const Supply& Server::fresh_supply() {
  if (loop_.now() < next_refresh_) return feed_.supply();
  next_refresh_ = loop_.now() + refresh_spacing;
  return feed_.refresh();
}

void Server::tick() {
  const Supply& supply = fresh_supply();
  Report next{.lack = std::string(supply.lack)};
  if (supply.cache != nullptr) next.serial = supply.cache->serial();
  std::erase_if(connections_, std::mem_fn(&Connection::is_closed));
  for (const auto& connection : connections_) {
    connection->tick(supply);
    next.routers.push_back(connection->describe());
  }
  const std::scoped_lock lock(mutex_);
  report_ = std::move(next);
  ticker_.start(tick_spacing, [this] { tick(); });
}

}  // namespace node::rtr
