#include "http/url.h"

#include <curl/curl.h>
#include <fmt/ranges.h>

#include "http/loop.h"
#include "http/message.h"

namespace http {
namespace {

using CurlText = std::unique_ptr<char, decltype(&curl_free)>;

class CurlUrl {
 public:
  /// A URL is read relative to the one that it has. Returns the fault, or null.
  const char* set(CURLUPart part, const std::string& value, unsigned flags = 0) {
    const CURLUcode fault =
        curl_url_set(url_.get(), part, value.c_str(), flags | CURLU_NON_SUPPORT_SCHEME);
    return fault == CURLUE_OK ? nullptr : curl_url_strerror(fault);
  }
  std::string get(CURLUPart part, unsigned flags = 0) const {
    char* value = nullptr;
    curl_url_get(url_.get(), part, &value, flags);
    const CurlText owner(value, curl_free);
    return value != nullptr ? value : "";
  }

 private:
  std::unique_ptr<CURLU, void (*)(CURLU*)> url_{curl_url(), curl_url_cleanup};
};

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

Url Url::parse(std::string_view text) {
  const auto refuse = [&](std::string_view fault) {
    throw NetworkError(fmt::format("'{}' is not a usable URL: {}", text.substr(0, 200), fault));
  };
  const std::string lower = lower_case(text);
  if (!lower.starts_with("http://") && !lower.starts_with("https://"))
    refuse("it must start with http:// or https://");
  if (std::ranges::any_of(text,
                          [](char c) { return c <= ' ' || c > '~' || c == '#' || c == '\\'; }))
    refuse("it holds a space or another character that must be escaped");
  CurlUrl parts;
  if (const char* fault = parts.set(CURLUPART_URL, std::string(text), CURLU_DISALLOW_USER))
    refuse(fault);
  Url url{lower.starts_with("https"), lower_case(parts.get(CURLUPART_HOST)),
          static_cast<std::uint16_t>(std::stoi(parts.get(CURLUPART_PORT, CURLU_DEFAULT_PORT)))};
  if (url.host.starts_with('[')) url.host = url.host.substr(1, url.host.size() - 2);
  // As it was written, since libcurl would add a path where there is none.
  url.target = text.substr(std::min(text.find_first_of("/?", text.find("//") + 3), text.size()));
  if (url.target.starts_with('?')) url.target.insert(0, 1, '/');
  return url;
}

std::string Url::resolve(const std::string& reference) const {
  CurlUrl url;
  url.set(CURLUPART_URL, str());
  return !reference.empty() && url.set(CURLUPART_URL, reference) == nullptr ? url.get(CURLUPART_URL)
                                                                            : reference;
}

std::string Url::authority() const {
  std::string name = host.find(':') == std::string::npos ? host : fmt::format("[{}]", host);
  return port == (secure ? 443 : 80) ? name : fmt::format("{}:{}", name, port);
}

std::string Url::origin() const {
  return (secure ? "https://" : "http://") + authority();
}

std::string percent_decoded(std::string text) {
  std::ranges::replace(text, '+', ' ');  // As a browser sends a form.
  int size = 0;
  const CurlText decoded(
      curl_easy_unescape(nullptr, text.c_str(), static_cast<int>(text.size()), &size), curl_free);
  return decoded ? std::string(decoded.get(), static_cast<std::size_t>(size)) : "";
}

std::string parse_proxy_url(std::string_view text) {
  constexpr auto schemes =
      std::to_array<std::string_view>({"http", "https", "socks4", "socks4a", "socks5", "socks5h"});
  const bool has_scheme = text.find("://") != std::string_view::npos;
  CurlUrl url;
  if (const char* fault =
          url.set(CURLUPART_URL, fmt::format("{}{}", has_scheme ? "" : "http://", text)))
    throw NetworkError(fmt::format("is not a proxy's URL: {}", fault));
  if (std::ranges::count(schemes, url.get(CURLUPART_SCHEME)) == 0)
    throw NetworkError(fmt::format("its scheme is none of {}", fmt::join(schemes, ", ")));
  // Setting the host would drop an IPv6 zone.
  if (url.get(CURLUPART_ZONEID).empty())
    url.set(CURLUPART_HOST, lower_case(url.get(CURLUPART_HOST)));
  return url.get(CURLUPART_URL);
}

bool uses_proxy(const std::string& proxy, const Url& url) {
  const std::string_view named =
      url.secure ? variable({"https_proxy", "HTTPS_PROXY"}) : variable({"http_proxy"});
  return (!proxy.empty() || !named.empty() || !variable({"all_proxy", "ALL_PROXY"}).empty()) &&
         !is_exempt_from_proxy(url.host);
}

}  // namespace http
