// /api/v1/lookup: what a node has for a file, a route or anything else that it shows, or why it has
// nothing. The page and `erikmesh lookup` both show this one answer.
#pragma once

#include "node/monitor/agreement.h"
#include "node/monitor/found.h"

namespace node {

/// On the relay's loop. `done` gets an HTTP status too.
void look_up(std::string_view typed, const Status& status, const Agreement& agreement,
             mesh::Relay& relay, std::function<void(int, const Found&)> done);

}  // namespace node
