#include "node/platform/advertised_url.h"

namespace node {
namespace {

/// Of an address or a URL.
std::string host_in(const std::string& text) {
  try {
    const std::string host = http::Url::parse(text).host;
    return host == "localhost" ? "127.0.0.1" : host;
  } catch (const http::NetworkError&) {
    return text;
  }
}

/// This node's address, given where a member at `member_at` sees it. A proxy in front of that
/// member shows its own address instead, whereas a NAT in front of this node shows one that may
/// well work.
std::optional<http::Address> own_address(const std::string& seen_at, const std::string& member_at) {
  const auto seen = http::Address::parse(seen_at, 0);
  const auto member = http::Address::parse(host_in(member_at), 1);
  if (!seen) return std::nullopt;
  if (!member) return seen->is_loopback() ? std::nullopt : seen;
  const bool is_a_proxy = seen->is_loopback() || seen->host() == member->host() ||
                          (member->is_public() && !seen->is_public());
  return is_a_proxy ? http::source_address_for(*member) : seen;
}

}  // namespace

void choose_advertised_url(const http::Url& listening, mesh::GossipSettings& settings) {
  const auto address = http::Address::parse(listening.host, 0);
  const bool is_wildcard = address && address->is_unspecified();
  const bool is_loopback = address ? address->is_loopback() : listening.host == "localhost";
  if (!is_wildcard) settings.url = listening.str();
  if (!is_wildcard && !is_loopback) return;
  settings.url_from_address = [listening, is_wildcard](
                                  const std::string& seen_at,
                                  const std::string& member_at) -> std::optional<std::string> {
    const auto own = own_address(seen_at, member_at);
    if (!own) return std::nullopt;
    if (is_wildcard) return http::Url{listening.secure, own->host(), listening.port, {}}.str();
    return own->is_loopback() ? listening.str() : std::string();
  };
}

}  // namespace node
