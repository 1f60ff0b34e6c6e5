// The document at /api/v1/status.
#pragma once

#include "mesh/gate/report.h"
#include "node/json.h"
#include "node/node.h"

namespace node {

Json describe(const mesh::Refusal& refusal);

/// On the node's loop. `done` is called there once the ledger has added its part.
void gather_status(Node& node, std::function<void(const Json&)> done);

}  // namespace node
