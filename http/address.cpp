#include "http/address.h"

#include <algorithm>
#include <charconv>
#include <cstring>
#include <thread>

#include <arpa/inet.h>
#include <fmt/core.h>
#include <netdb.h>
#include <unistd.h>

#include "http/message.h"

namespace http {
namespace {

using Octets = std::array<std::uint8_t, 16>;

struct Block {
  Octets prefix;
  unsigned bits;

  bool holds(const Octets& address) const {
    for (unsigned bit = 0; bit < bits; ++bit) {
      if (((prefix.at(bit / 8) ^ address.at(bit / 8)) & (0x80U >> (bit % 8))) != 0) return false;
    }
    return true;
  }
};

constexpr Block ipv4_block(std::uint8_t a, std::uint8_t b, std::uint8_t c, unsigned bits) {
  return {{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff, a, b, c, 0}, 96 + bits};
}

constexpr Block any_ipv4 = ipv4_block(0, 0, 0, 0);
constexpr Block ipv4_loopback = ipv4_block(127, 0, 0, 8);
constexpr Block ipv6_loopback{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1}, 128};
constexpr Block ipv6_global{{0x20}, 3};
constexpr Block nat64{{0x00, 0x64, 0xff, 0x9b}, 96};

/// From the IANA special-purpose address registries (RFC 6890).
constexpr std::array reserved_blocks{ipv4_block(0, 0, 0, 8),
                                     ipv4_block(10, 0, 0, 8),
                                     ipv4_block(100, 64, 0, 10),
                                     ipv4_loopback,
                                     ipv4_block(169, 254, 0, 16),
                                     ipv4_block(172, 16, 0, 12),
                                     ipv4_block(192, 0, 0, 24),
                                     ipv4_block(192, 0, 2, 24),
                                     ipv4_block(192, 168, 0, 16),
                                     ipv4_block(198, 18, 0, 15),
                                     ipv4_block(198, 51, 100, 24),
                                     ipv4_block(203, 0, 113, 24),
                                     ipv4_block(224, 0, 0, 3),
                                     Block{{0x20, 0x01}, 23},
                                     Block{{0x20, 0x01, 0x0d, 0xb8}, 32},
                                     Block{{0x20, 0x02}, 16}};

}  // namespace

Address::Address(const sockaddr* address) {
  storage_.ss_family = address->sa_family;
  std::memcpy(&storage_, address, size());
}

std::optional<Address> Address::parse(const std::string& host, std::uint16_t port) {
  Address address;
  if (uv_ip4_addr(host.c_str(), port, reinterpret_cast<sockaddr_in*>(&address.storage_)) == 0 ||
      uv_ip6_addr(host.c_str(), port, reinterpret_cast<sockaddr_in6*>(&address.storage_)) == 0) {
    return address;
  }
  return std::nullopt;
}

socklen_t Address::size() const {
  return storage_.ss_family == AF_INET6 ? sizeof(sockaddr_in6) : sizeof(sockaddr_in);
}

std::string Address::host() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  const Octets address = octets();
  const bool is_ipv4 = any_ipv4.holds(address);
  inet_ntop(is_ipv4 ? AF_INET : AF_INET6, &address.at(is_ipv4 ? 12 : 0), text.data(), text.size());
  return text.data();
}

std::uint16_t Address::port() const {
  sockaddr_in start{};  // The port has the same place in both families.
  std::memcpy(&start, &storage_, sizeof start);
  return ntohs(start.sin_port);
}

Octets Address::octets() const {
  const auto* bytes = reinterpret_cast<const std::uint8_t*>(&storage_);
  Octets address = any_ipv4.prefix;
  if (storage_.ss_family == AF_INET6) {
    std::copy_n(bytes + offsetof(sockaddr_in6, sin6_addr), 16, address.begin());
  } else {
    std::copy_n(bytes + offsetof(sockaddr_in, sin_addr), 4, address.begin() + 12);
  }
  return address;
}

Address::Holder Address::holder() const {
  Octets address = octets();
  if (!any_ipv4.holds(address)) std::ranges::fill(std::span(address).last(8), 0);
  return address;
}

bool Address::is_loopback() const {
  return ipv4_loopback.holds(octets()) || ipv6_loopback.holds(octets());
}

bool Address::is_unspecified() const {
  return octets() == any_ipv4.prefix || octets() == Octets{};
}

bool Address::is_public() const {
  Octets address = octets();
  if (nat64.holds(address)) std::copy_n(any_ipv4.prefix.begin(), 12, address.begin());
  return (any_ipv4.holds(address) || ipv6_global.holds(address)) &&
         std::ranges::none_of(reserved_blocks,
                              [&](const Block& block) { return block.holds(address); });
}

std::optional<Address> source_address_for(const Address& to) {
  const int descriptor = socket(to.raw()->sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (descriptor < 0) return std::nullopt;
  sockaddr_storage own{};
  socklen_t size = sizeof own;
  auto* const raw = reinterpret_cast<sockaddr*>(&own);
  const bool is_known =
      connect(descriptor, to.raw(), to.size()) == 0 && getsockname(descriptor, raw, &size) == 0;
  close(descriptor);
  return is_known ? std::optional(Address(raw)) : std::nullopt;
}

Resolved resolve_now(const std::string& host, std::uint16_t port) {
  if (const auto literal = Address::parse(host, port)) return {{*literal}, {}};
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  const int result = getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &first);
  if (result != 0) return {{}, fmt::format("cannot resolve {}: {}", host, gai_strerror(result))};
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, freeaddrinfo);
  Resolved resolved;
  for (const addrinfo* entry = first; entry != nullptr; entry = entry->ai_next) {
    resolved.addresses.emplace_back(entry->ai_addr);
  }
  return resolved;
}

// A thread of its own, since getaddrinfo cannot be cancelled: in libuv's small pool, a few dead
// name servers would hold up every other look-up, and shutdown too.
Lookup::Lookup(Loop& loop, const std::string& host, std::uint16_t port,
               std::function<void(Resolved)> done)
    : done_(std::make_shared<std::function<void(Resolved)>>(std::move(done))) {
  auto look_up = [mailbox = loop.mailbox(), wanted = std::weak_ptr(done_), host, port] {
    mailbox->post([wanted, resolved = resolve_now(host, port)] {
      if (const auto callback = wanted.lock()) (*callback)(resolved);
    });
  };
  if (Address::parse(host, port)) {
    look_up();
  } else {
    std::thread(std::move(look_up)).detach();
  }
}

}  // namespace http
