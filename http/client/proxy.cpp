#include "http/client/proxy.h"

#include <algorithm>

#include <curl/curl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

namespace http {
namespace {

constexpr auto proxy_schemes =
    std::to_array<std::string_view>({"http", "https", "socks4", "socks4a", "socks5", "socks5h"});

/// The first of these variables that is set.
std::string_view variable(std::initializer_list<const char*> names) {
  for (const char* name : names) {
    const char* value = secure_getenv(name);
    if (value != nullptr && *value != '\0') return value;
  }
  return {};
}

bool is_exempt_from_proxy(const std::string& host) {
  return std::ranges::any_of(
      list_items(variable({"no_proxy", "NO_PROXY"})), [&](std::string_view item) {
        const std::string domain = lower_case(item.substr(item.starts_with('.') ? 1 : 0));
        return item == "*" || ("." + host).ends_with("." + domain);
      });
}

}  // namespace

std::string parse_proxy_url(std::string_view text) {
  const std::unique_ptr<CURLU, void (*)(CURLU*)> url(curl_url(), curl_url_cleanup);
  const auto set = [&](CURLUPart part, const std::string& value) {
    const CURLUcode fault = curl_url_set(url.get(), part, value.c_str(), CURLU_NON_SUPPORT_SCHEME);
    if (fault != CURLUE_OK)
      throw NetworkError(fmt::format("is not a proxy's URL: {}", curl_url_strerror(fault)));
  };
  const auto get = [&](CURLUPart part) {
    char* value = nullptr;
    curl_url_get(url.get(), part, &value, 0);
    const std::unique_ptr<char, void (*)(void*)> owner(value, curl_free);
    return std::string(value != nullptr ? value : "");
  };
  const bool has_scheme = text.find("://") != std::string_view::npos;
  set(CURLUPART_URL, fmt::format("{}{}", has_scheme ? "" : "http://", text));
  if (std::ranges::count(proxy_schemes, get(CURLUPART_SCHEME)) == 0)
    throw NetworkError(fmt::format("its scheme is none of {}", fmt::join(proxy_schemes, ", ")));
  // Setting the host would drop an IPv6 zone.
  if (get(CURLUPART_ZONEID).empty()) set(CURLUPART_HOST, lower_case(get(CURLUPART_HOST)));
  return get(CURLUPART_URL);
}

bool uses_proxy(const ClientOptions& options, const Url& url) {
  const std::string_view named =
      url.secure ? variable({"https_proxy", "HTTPS_PROXY"}) : variable({"http_proxy"});
  return (!options.proxy.empty() || !named.empty() ||
          !variable({"all_proxy", "ALL_PROXY"}).empty()) &&
         !is_exempt_from_proxy(url.host);
}

}  // namespace http
