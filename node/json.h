// JSON with its keys in the order that they were written.
#pragma once

#include <functional>
#include <set>
#include <variant>

#include <fmt/ranges.h>
#include <nlohmann/json.hpp>

#include "rpki/base/payloads.h"
#include "rpki/base/text.h"
#include "rpki/base/time.h"
#include "rpki/base/uri.h"

namespace node {

using Json = nlohmann::ordered_json;

/// Text from outside need not be UTF-8, and must not make this throw.
inline std::string to_text(const Json& json, int indent = 2) {
  return json.dump(indent, ' ', false, Json::error_handler_t::replace) + "\n";
}

/// A string as it is, null as nothing, and any other value as JSON.
inline std::string plain_text(const Json& value) {
  if (value.is_string()) return value.get<std::string>();
  return value.is_null() ? "" : value.dump();
}

/// A field, safe for a terminal.
inline std::string shown(const Json& entry, const char* field) {
  return rpki::printable(plain_text(entry.value(field, Json())), 4000);
}

inline Json names_of(const std::set<rpki::Fqdn>& fqdns) {
  Json names = Json::array();
  for (const rpki::Fqdn& fqdn : fqdns) names.push_back(fqdn.str());
  return names;
}

template <typename Range, typename Describe>
Json list_of(const Range& items, const Describe& describe) {
  Json list = Json::array();
  for (const auto& item : items) list.push_back(std::invoke(describe, item));
  return list;
}

inline Json null_if_empty(std::string_view text) {
  return text.empty() ? Json() : Json(text);
}

inline Json to_json(const std::optional<rpki::Time>& time) {
  return time ? Json(rpki::to_rfc3339(*time)) : Json();
}

// A payload in words, and in JSON under the names that rpki-client uses.

using AnyPayload = std::variant<rpki::Vrp, rpki::Aspa, rpki::RouterKey>;

inline Json describe_vrp(const rpki::Vrp& vrp) {
  return {{"asn", vrp.origin}, {"prefix", vrp.prefix.str()}, {"maxLength", vrp.max_length}};
}

inline Json describe_payload(const AnyPayload& payload) {
  if (const auto* aspa = std::get_if<rpki::Aspa>(&payload))
    return {{"customer_asid", aspa->customer}, {"providers", aspa->providers}};
  if (const auto* key = std::get_if<rpki::RouterKey>(&payload))
    return {{"asn", key->as_number}, {"ski", key->id.hex()}};
  return describe_vrp(std::get<rpki::Vrp>(payload));
}

/// "AS64496 192.0.2.0/24, up to /28", or the like for an ASPA or a router key.
inline std::string in_words(const AnyPayload& payload) {
  if (const auto* aspa = std::get_if<rpki::Aspa>(&payload))
    return fmt::format("AS{} has the providers [{}]", aspa->customer,
                       fmt::join(aspa->providers, ","));
  if (const auto* key = std::get_if<rpki::RouterKey>(&payload))
    return fmt::format("AS{} has the router key {}", key->as_number, key->id.hex());
  const auto& vrp = std::get<rpki::Vrp>(payload);
  return fmt::format("AS{} {}, up to /{}", vrp.origin, vrp.prefix.str(), vrp.max_length);
}

}  // namespace node
