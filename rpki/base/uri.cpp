#include "rpki/base/uri.h"

#include <algorithm>

#include "rpki/base/digest.h"
#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace rpki {
namespace {

constexpr std::string_view rsync_scheme = "rsync://";
/// Without the file name, so that each file of a valid directory has a valid URI.
constexpr std::size_t max_directory_size = 2048;
constexpr std::size_t max_segment_size = 255;
constexpr std::string_view made_up_domain = ".odd-host.invalid";

/// Whether `holds` is true of every part of `text` between separators.
template <typename Test>
bool all_parts(std::string_view text, char separator, Test holds) {
  for (;;) {
    const std::size_t end = text.find(separator);
    if (!holds(text.substr(0, end))) return false;
    if (end == std::string_view::npos) return true;
    text.remove_prefix(end + 1);
  }
}

bool is_label(std::string_view label) {
  return !label.empty() && label.size() <= 63 && label.front() != '-' && label.back() != '-' &&
         std::ranges::all_of(label, [](char c) { return is_letter(c) || is_digit(c) || c == '-'; });
}

bool is_host_name(std::string_view name) {
  return name.size() <= 253 && all_parts(name, '.', is_label);
}

bool is_rsync_host(std::string_view host) {
  if (is_host_name(host)) return true;
  if (host.size() > 2 && host.size() < 50 && host.starts_with('[') && host.ends_with(']'))
    return host.find_first_not_of("0123456789abcdefABCDEF:.", 1) == host.size() - 1;
  std::string plain(host.substr(0, host.size() - (host.ends_with('.') ? 1 : 0)));
  std::ranges::replace(plain, '_', 'a');
  return is_host_name(plain);
}

bool is_safe_segment(std::string_view segment) {
  return !segment.empty() && segment.size() <= max_segment_size && segment.front() != '.' &&
         std::ranges::all_of(segment, [](char c) { return is_graphic(c) && c != '\\'; });
}

/// The host in `host[:port]`, or nothing if the port is malformed.
std::string_view strip_port(std::string_view authority) {
  const std::size_t colon =
      authority.find(':', authority.starts_with('[') ? authority.find(']') : 0);
  if (colon != std::string_view::npos &&
      !parse_number<std::uint16_t>(authority.substr(colon + 1))) {
    return {};
  }
  return authority.substr(0, colon);
}

const char* rsync_uri_fault(std::string_view text) {
  if (!is_rsync(text)) return "does not start with rsync://";
  if (text.rfind('/') >= max_directory_size) return "has a directory of over 2048 bytes";
  text.remove_prefix(rsync_scheme.size());
  const std::size_t slash = text.find('/');
  if (!is_rsync_host(strip_port(text.substr(0, slash)))) return "has no valid host name";
  if (slash == std::string_view::npos || slash + 1 == text.size()) return "names no module";
  std::string_view path = text.substr(slash + 1);
  if (path.ends_with('/')) path.remove_suffix(1);
  if (!all_parts(path, '/', is_safe_segment)) {
    return "has a path segment that is empty, too long, starts with a dot or holds odd characters";
  }
  return nullptr;
}

}  // namespace

Fqdn::Fqdn(std::string_view name) : name_(to_lower(name)) {
  if (!is_host_name(name))
    reject("'{}' is not a host name (RFC 1123 section 2.1)", printable(name));
}

std::optional<Fqdn> Fqdn::parse(std::string_view name) {
  return is_host_name(name) ? std::optional(Fqdn(name)) : std::nullopt;
}

bool Fqdn::is_made_up() const {
  return name_.ends_with(made_up_domain);
}

std::optional<Fqdn> host_of(std::string_view uri) {
  const std::size_t mark = uri.find("://");
  if (mark == std::string_view::npos) return std::nullopt;
  const std::string_view rest = uri.substr(mark + 3);
  const std::string_view host = strip_port(rest.substr(0, rest.find('/')));
  if (auto name = Fqdn::parse(host); name || !is_rsync(uri) || !is_rsync_host(host)) return name;
  return Fqdn(sha256(as_bytes(to_lower(host))).hex().substr(0, 32).append(made_up_domain));
}

std::string web_origin_of(std::string_view url) {
  const std::size_t mark = url.find("://");
  if (mark == std::string_view::npos) return {};
  std::string origin = to_lower(url.substr(0, url.find_first_of("/?#", mark + 3)));
  const std::string_view default_port = is_https(url) ? ":443" : ":80";
  if (origin.ends_with(default_port)) origin.erase(origin.rfind(':'));
  return origin;
}

bool is_rsync(std::string_view uri) {
  return starts_with_any_case(uri, rsync_scheme);
}

bool is_https(std::string_view uri) {
  return starts_with_any_case(uri, "https://");
}

RsyncUri::RsyncUri(std::string_view text) {
  auto uri = parse(text);
  if (!uri) reject("the URI '{}' {}", printable(text), rsync_uri_fault(text));
  *this = std::move(*uri);
}

std::optional<RsyncUri> RsyncUri::parse(std::string_view text) {
  if (rsync_uri_fault(text) != nullptr) return std::nullopt;
  const std::size_t path = text.find('/', rsync_scheme.size());
  return RsyncUri(Checked{fmt::format("{}{}", to_lower(text.substr(0, path)), text.substr(path))});
}

Fqdn RsyncUri::host() const {
  return *host_of(str());
}

bool RsyncUri::is_too_deep() const {
  return std::ranges::count(tree_path(), '/') > most_folders + 1;
}

std::string_view RsyncUri::authority() const {
  return tree_path().substr(0, tree_path().find('/'));
}

std::string_view RsyncUri::tree_path() const {
  return std::string_view(str()).substr(rsync_scheme.size());
}

std::string_view RsyncUri::filename() const {
  return std::string_view(str()).substr(str().rfind('/') + 1);
}

RsyncUri RsyncUri::directory() const {
  const std::size_t last_slash = str().rfind('/');
  if (last_slash == rsync_scheme.size() + authority().size()) return as_directory();
  return RsyncUri(Checked{str().substr(0, last_slash + 1)});
}

RsyncUri RsyncUri::module() const {
  const std::size_t end = str().find('/', rsync_scheme.size() + authority().size() + 1);
  return RsyncUri(Checked{str().substr(0, end) + '/'});
}

RsyncUri RsyncUri::sibling(std::string_view name) const {
  if (!is_safe_segment(name) || name.find('/') != std::string_view::npos) {
    reject("'{}' is not a file name", printable(name));
  }
  return RsyncUri(Checked{fmt::format("{}{}", directory().str(), name)});
}

RsyncUri RsyncUri::as_directory() const {
  return str().ends_with('/') ? *this : RsyncUri(Checked{str() + '/'});
}

}  // namespace rpki
