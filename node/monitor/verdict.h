// A node's health in words, the same on the page and in a terminal.
#pragma once

#include "node/json.h"

namespace node {

/// What needs an operator, from /api/v1/status and /api/v1/mesh. Empty if all is well.
std::vector<std::string> troubles_of(const Json& status, const Json& mesh);
/// For one head of an FQDN: "behind by 12 s: ams, nyc".
std::string describe_holders(const Json& group, std::size_t most_names);
/// What the comparison of heads adds to a member's state: "; heads unknown: ...", or nothing.
std::string remarks_on(const Json& member, const Json& mesh);

}  // namespace node
