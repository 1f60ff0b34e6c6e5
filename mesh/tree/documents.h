// The JSON of /api/v1/heads and /api/v1/anchors, written and read.
#pragma once

#include <fmt/core.h>

#include "rpki/erik/erik.h"
#include "store/db/records.h"

namespace mesh {

// The public paths of a relay.

namespace paths {

constexpr std::string_view objects = "/.well-known/ni/sha-256/";
constexpr std::string_view erik = "/.well-known/erik/";
constexpr std::string_view heads = "/api/v1/heads";
constexpr std::string_view anchors = "/api/v1/anchors";
constexpr std::string_view freshness = "/api/v1/freshness";
constexpr std::string_view issuers = "/api/v1/issuers/";
constexpr std::string_view patches = "/api/v1/patch/";
constexpr std::string_view gossip = "/api/v1/gossip";

inline std::string object(const rpki::Digest& hash) {
  return std::string(objects).append(hash.base64url());
}

inline std::string index(const rpki::Fqdn& fqdn, rpki::Dialect dialect) {
  return fmt::format("{}{}{}", erik, dialect == rpki::Dialect::current ? "index/" : "", fqdn.str());
}

inline std::string snapshot(const rpki::Fqdn& fqdn) {
  return fmt::format("{}snapshot/{}", erik, fqdn.str());
}

inline std::string segment_index(const rpki::Fqdn& fqdn) {
  return fmt::format("{}segmentindex/{}", erik, fqdn.str());
}

inline std::string segment(const rpki::Fqdn& fqdn, rpki::Time start) {
  return fmt::format("{}segment/{}/{}", erik, fqdn.str(), rpki::to_unix(start));
}

}  // namespace paths

using HeadList = std::map<rpki::Fqdn, rpki::Digest>;

std::string write_heads(const store::Heads& heads);
std::string write_anchors(const std::vector<store::Anchor>& anchors);

/// These throw BadInput.
HeadList read_heads(rpki::ByteView json);
/// Without key identifiers, which the document does not have.
std::vector<store::Anchor> read_anchors(rpki::ByteView json);

bool is_json(rpki::ByteView text);

}  // namespace mesh
