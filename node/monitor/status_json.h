// The documents at /api/v1/status and /api/v1/mesh.
#pragma once

#include "node/json.h"
#include "node/monitor/status.h"

namespace node {

Json describe(const Status& status);
Json describe(const Comparison& comparison);
Json describe_refusal(const mesh::Refusal& refusal);
/// The counts for each trust anchor, and the first invalid files.
Json describe(const mesh::Payloads& payloads);

}  // namespace node
