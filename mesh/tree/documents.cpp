#include "mesh/tree/documents.h"

#include <nlohmann/json.hpp>

#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

using Json = nlohmann::json;

Json parse_json(rpki::ByteView text) {
  constexpr int deepest = 8;
  const auto refuse_nesting = [](int depth, Json::parse_event_t, Json&) {
    rpki::require(depth <= deepest, "is nested too deeply");
    return true;
  };
  Json json = Json::parse(rpki::as_text(text), refuse_nesting, false);
  rpki::require(!json.is_discarded(), "is not JSON");
  return json;
}

rpki::Digest read_hash(const Json& json) {
  const auto hash = json.is_string()
                        ? rpki::Digest::from_base64url(json.get_ref<const std::string&>())
                        : std::nullopt;
  if (!hash) rpki::reject("has a hash that is not 43 characters of base64url");
  return *hash;
}

}  // namespace

std::string write_heads(const store::Heads& heads) {
  Json json = Json::object();
  for (const auto& [fqdn, head] : heads) json[fqdn.str()] = head.current.base64url();
  return json.dump() + "\n";
}

std::string write_anchors(const std::vector<store::Anchor>& anchors) {
  Json json = Json::array();
  for (const store::Anchor& anchor : anchors) {
    json.push_back({{"uris", anchor.uris}, {"hash", anchor.hash.base64url()}});
    if (anchor.found_at != rpki::Time())
      json.back()["found_at"] = rpki::to_rfc3339(anchor.found_at);
  }
  return json.dump() + "\n";
}

HeadList read_heads(rpki::ByteView json) {
  const Json document = parse_json(json);
  rpki::require(document.is_object(), "is not a JSON object");
  HeadList heads;
  for (const auto& entry : document.items())
    heads[rpki::Fqdn(entry.key())] = read_hash(entry.value());
  return heads;
}

std::vector<store::Anchor> read_anchors(rpki::ByteView json) {
  const Json document = parse_json(json);
  rpki::require(document.is_array(), "is not a JSON array");
  std::vector<store::Anchor> anchors;
  for (const Json& entry : document) {
    rpki::require(entry.is_object() && entry.contains("hash"), "has an entry without a hash");
    store::Anchor& anchor = anchors.emplace_back(store::Anchor{.hash = read_hash(entry["hash"])});
    if (const Json found_at = entry.value("found_at", Json()); found_at.is_string())
      anchor.found_at = rpki::parse_time(found_at.get<std::string>()).value_or(rpki::Time());
    for (const Json& uri : entry.value("uris", Json::array())) {
      if (uri.is_string()) anchor.uris.push_back(uri.get<std::string>());
    }
  }
  return anchors;
}

bool is_json(rpki::ByteView text) {
  return nlohmann::json::accept(text);
}

}  // namespace mesh
