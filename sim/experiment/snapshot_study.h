// The early draft's open question: which format should a snapshot have? This packs each FQDN's
// files in each way, and adds up what a new client would fetch.
#pragma once

#include "node/json.h"
#include "sim/ca/test_rpki.h"

namespace sim {

/// A row for each format.
node::Json compare_snapshot_formats(const Files& files);

}  // namespace sim
