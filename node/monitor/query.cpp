#include "node/monitor/query.h"

#include "mesh/tree/documents.h"
#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace node {
namespace {

/// A prefix and an AS number, in either order. A VRP's longest length may stand beside them, as
/// when it is copied from a router, a CSV or this program.
std::optional<Query> parse_route(std::string text) {
  std::ranges::replace_if(text, [](char c) { return c == ',' || rpki::is_space(c); }, ' ');
  Query route;
  for (const std::string_view word : rpki::split(text, ' ')) {
    if (!route.prefix) route.prefix = rpki::Prefix::parse(word.substr(0, word.find('-')));
    if (!route.as_number) route.as_number = rpki::parse_as_number(word);
  }
  return route.is_route() ? std::optional(route) : std::nullopt;
}

}  // namespace

rpki::Resources Query::resources() const {
  rpki::Resources sought;
  if (prefix) {
    sought[prefix->family].ranges = {prefix->range()};
  } else if (as_number) {
    sought[rpki::Family::asn].ranges = {rpki::as_range(*as_number)};
  }
  return sought;
}

Query Query::parse(std::string_view text) {
  for (const auto& digest : {rpki::Digest::from_base64url(text), rpki::Digest::from_hex(text),
                             rpki::Digest::from(rpki::from_base64(text).value_or(rpki::Bytes()))}) {
    if (digest) return {.hash = digest};
  }
  if (rpki::is_rsync(text)) return {.uri = rpki::RsyncUri(text)};
  if (const std::size_t at = text.find(mesh::paths::objects); at != std::string_view::npos)
    return parse(text.substr(at + mesh::paths::objects.size()));
  if (text.find("://") != std::string_view::npos) {
    rpki::reject(
        "this node has no repository, peer or member at that URL; RPKI objects are named by "
        "rsync:// URIs, even if they are fetched in another way");
  }
  if (const auto route = parse_route(std::string(text))) return *route;
  if (const auto network = rpki::Prefix::parse(text))
    return {.prefix = network, .is_address = text.find('/') == std::string_view::npos};
  if (const auto number = rpki::parse_as_number(text)) return {.as_number = number};
  const bool has_extension =
      text.size() > 4 && text[text.size() - 4] == '.' && rpki::is_letter(text.back());
  if (has_extension && text.find('/') == std::string_view::npos)
    return {.file_name = std::string(text)};
  // As in a validator's cache or log.
  if (const auto place = rpki::RsyncUri::parse(fmt::format("rsync://{}", text));
      place && has_extension)
    return {.uri = place};
  rpki::reject(
      "'{}' is not a SHA-256 hash, an rsync URI, a file name, a prefix, an AS number or a route, "
      "nor anything that the status page shows",
      rpki::printable(text));
}

}  // namespace node
