// What the status and the look-up say of payloads. These only read a Payloads, so any thread may
// call them.
#pragma once

#include <variant>

#include "mesh/payloads/payloads.h"
#include "node/json.h"

namespace node {

/// `payloads` in the status: the counts for each trust anchor, and the first invalid files.
Json describe_payloads(const mesh::Payloads& payloads);

using PayloadQuery = std::variant<rpki::Prefix, std::uint32_t, rpki::Digest, rpki::RsyncUri>;

/// `vrps`, `aspas` and `router_keys`, each with the file and the CA that it comes from, and the
/// `invalid` files with their reasons. A prefix finds the VRPs that cover it, an AS number those of
/// that origin, and a hash or a URI those of that file or directory.
Json search_payloads(const mesh::Payloads& payloads, const PayloadQuery& query);

}  // namespace node
