// A VRP in JSON, under the names that rpki-client uses.
#pragma once

#include <fmt/core.h>

#include "node/json.h"
#include "rpki/base/payloads.h"

namespace node {

inline Json describe_vrp(const rpki::Vrp& vrp) {
  return {{"asn", vrp.origin}, {"prefix", vrp.prefix.str()}, {"maxLength", vrp.max_length}};
}

/// "AS64496 192.0.2.0/24, up to /28", or the like for an ASPA or a router key.
inline std::string payload_in_words(const Json& payload) {
  if (payload.contains("providers"))
    return fmt::format("AS{} has the providers {}", plain_text(payload.at("customer_asid")),
                       payload.at("providers").dump());
  if (payload.contains("ski"))
    return fmt::format("AS{} has the router key {}", plain_text(payload.at("asn")),
                       plain_text(payload.at("ski")));
  return fmt::format("AS{} {}, up to /{}", plain_text(payload.at("asn")),
                     plain_text(payload.at("prefix")), plain_text(payload.at("maxLength")));
}

}  // namespace node
