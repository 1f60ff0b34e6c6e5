// A payload in words, and in JSON under the names that rpki-client uses.
#pragma once

#include <variant>

#include <fmt/ranges.h>

#include "node/json.h"
#include "rpki/base/payloads.h"

namespace node {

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
