// The document at /api/v1/status.
#pragma once

#include "mesh/gate/report.h"
#include "node/json.h"
#include "node/node.h"

namespace node {

Json describe(const mesh::Refusal& refusal);

/// On the node's loop.
Json status_of(Node& node);

}  // namespace node
