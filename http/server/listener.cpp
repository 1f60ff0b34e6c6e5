#include "http/server/listener.h"

#include <set>

#include <fmt/core.h>
#include <unistd.h>

namespace http {
namespace {

constexpr int accepts_per_turn = 32;

int listen_on(const Address& address, bool ipv6_only) {
  const int family = address.raw()->sa_family;
  const int descriptor = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  const int on = 1;
  const int only = ipv6_only ? 1 : 0;
  if (descriptor >= 0 && setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
      (family != AF_INET6 ||
       setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, &only, sizeof only) == 0) &&
      bind(descriptor, address.raw(), address.size()) == 0 && listen(descriptor, SOMAXCONN) == 0) {
    return descriptor;
  }
  const std::string cause = std::generic_category().message(errno);
  if (descriptor >= 0) close(descriptor);
  throw NetworkError(
      fmt::format("cannot listen on {} port {}: {}", address.host(), address.port(), cause));
}

}  // namespace

Listener::Listener(Loop& loop, const Address& address, bool ipv6_only, OnAccept on_accept)
    : descriptor_(listen_on(address, ipv6_only)), on_accept_(std::move(on_accept)), rest_(loop) {
  poll_.emplace(loop, descriptor_, [this](int) { accept_some(); }).watch(UV_READABLE);
}

Listener::~Listener() {
  poll_.reset();
  close(descriptor_);
}

Address Listener::address() const {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;
  auto* address = reinterpret_cast<sockaddr*>(&storage);
  getsockname(descriptor_, address, &size);
  return Address(address);
}

void Listener::rest(std::chrono::milliseconds time) {
  resting_ = true;
  if (poll_) poll_->watch(0);
  rest_.start(time, [this] {
    resting_ = false;
    if (poll_) poll_->watch(UV_READABLE);
  });
}

void Listener::accept_some() {
  for (int i = 0; i < accepts_per_turn && !resting_; ++i) {
    sockaddr_storage storage{};
    socklen_t size = sizeof storage;
    auto* client = reinterpret_cast<sockaddr*>(&storage);
    const int connection = accept4(descriptor_, client, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (connection >= 0) {
      on_accept_(connection, Address(client));
    } else if (errno == EAGAIN) {
      return;
    } else if (errno != ECONNABORTED && errno != EINTR) {
      // Out of descriptors or memory. The socket stays readable, so trying at once would spin.
      rest(std::chrono::milliseconds(100));
    }
  }
}

std::uint16_t listen_at(Loop& loop, const Url& url, bool ipv6_only,
                        const Listener::OnAccept& on_accept, std::list<Listener>& listeners) {
  const Resolved resolved = resolve_now(url.host, url.port);
  if (resolved.addresses.empty()) throw NetworkError(resolved.error);
  std::uint16_t port = url.port;
  std::set<std::string> bound;
  for (const Address& found : resolved.addresses) {
    if (!bound.insert(found.host()).second) continue;
    const Address address = Address::parse(found.host(), port).value_or(found);
    port = listeners.emplace_back(loop, address, ipv6_only, on_accept).address().port();
  }
  return port;
}

}  // namespace http
