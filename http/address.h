// URLs and socket addresses.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <sys/socket.h>

#include "http/loop.h"

namespace http {

/// An http or https URL, with scheme and host in lower case.
struct Url {
  bool secure = false;
  /// An IPv6 address has no brackets here.
  std::string host;
  std::uint16_t port = 0;
  /// Path and query; empty or starting with a slash.
  std::string target;

  /// Throws NetworkError, naming the fault. Credentials and fragments are refused.
  static Url parse(std::string_view text);

  /// Where a Location header leads from here. One that leads nowhere stays as it is.
  std::string resolve(const std::string& reference) const;

  /// `host[:port]`, without a default port.
  std::string authority() const;
  /// `scheme://authority`
  std::string origin() const;
  std::string str() const { return origin() + target; }
};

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
