// A VRP in JSON, under the names that rpki-client uses.
#pragma once

#include <fmt/core.h>

#include "node/json.h"
#include "rpki/base/payloads.h"

namespace node {

inline Json describe_vrp(const rpki::Vrp& vrp) {
  return {{"asn", vrp.origin}, {"prefix", vrp.prefix.str()}, {"maxLength", vrp.max_length}};
}

/// "AS64496 192.0.2.0/24, up to /28"
inline std::string vrp_in_words(const Json& vrp) {
  return fmt::format("AS{} {}, up to /{}", plain_text(vrp.at("asn")), plain_text(vrp.at("prefix")),
                     plain_text(vrp.at("maxLength")));
}

}  // namespace node
