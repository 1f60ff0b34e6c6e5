// /api/v1/lookup: what a node has for a hash, a URI, a file name, a prefix or an AS number, or why
// it has nothing. The page and `erikmesh lookup` both show this one answer.
#pragma once

#include "mesh/relay.h"
#include "node/json.h"

namespace node {

/// On the relay's loop. The answer has `verdict`, `answer`, `chains`, `objects`, `refusals` and
/// perhaps `payloads`; or else `error`.
void look_up(mesh::Relay& relay, const std::string& typed,
             std::function<void(int status, const Json&)> done);

}  // namespace node
