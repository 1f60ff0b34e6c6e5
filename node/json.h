// JSON with its keys in the order that they were written.
#pragma once

#include <functional>
#include <set>

#include <nlohmann/json.hpp>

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

inline Json to_json(const std::optional<rpki::Time>& time) {
  return time ? Json(rpki::to_rfc3339(*time)) : Json();
}

}  // namespace node
