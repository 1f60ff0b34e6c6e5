// /api/v1/lookup: what a node holds under a hash or an rsync URI, or why it refused it.
#pragma once

#include "mesh/relay.h"
#include "node/json.h"

namespace node {

/// On the relay's loop. The answer has `objects` and `refusals`, or else `error`.
void look_up(mesh::Relay& relay, const std::string& query,
             std::function<void(int status, const Json&)> done);

}  // namespace node
