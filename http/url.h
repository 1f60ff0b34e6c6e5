// HTTP URLs, and which of them go through a proxy. The one place that knows libcurl's URL parser.
#pragma once

#include <cstdint>
#include <string>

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

std::string percent_decoded(std::string text);

/// A proxy's URL in its usual spelling. Throws NetworkError, without repeating what may hold a
/// password.
std::string parse_proxy_url(std::string_view text);
/// By the setting `proxy`, which may be empty, and by libcurl's environment variables.
bool uses_proxy(const std::string& proxy, const Url& url);

}  // namespace http
