// Socket addresses, and looking them up.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <sys/socket.h>

#include "http/loop.h"
#include "http/url.h"

namespace http {

class Address {
 public:
  Address() = default;
  explicit Address(const sockaddr* address);
  /// Only from a literal address.
  static std::optional<Address> parse(const std::string& host, std::uint16_t port);

  const sockaddr* raw() const { return reinterpret_cast<const sockaddr*>(&storage_); }
  socklen_t size() const;
  std::string host() const;
  std::uint16_t port() const;

  /// The same for all addresses that one client can choose from: an IPv4 address, or an IPv6 /64.
  using Holder = std::array<std::uint8_t, 16>;
  Holder holder() const;

  bool is_loopback() const;
  bool is_unspecified() const;
  /// Not loopback, private, link-local, shared, multicast or otherwise reserved.
  bool is_public() const;

 private:
  /// The address as IPv6, with IPv4 in its mapped form.
  std::array<std::uint8_t, 16> octets() const;

  sockaddr_storage storage_{};
};

struct Resolved {
  std::vector<Address> addresses;
  /// Set if there are none.
  std::string error;
};

/// The address of this machine from which a connection to `to` would come. Nothing is sent.
std::optional<Address> source_address_for(const Address& to);

/// Blocks.
Resolved resolve_now(const std::string& host, std::uint16_t port);

/// A look-up in the background. Destroying it drops the callback.
class Lookup {
 public:
  Lookup(Loop& loop, const std::string& host, std::uint16_t port,
         std::function<void(Resolved)> done);

 private:
  std::shared_ptr<std::function<void(Resolved)>> done_;
};

}  // namespace http
