// From one Payloads to the next. The work follows the change: only the CAs that it names, and those
// with a date that has passed, are judged again.
#pragma once

#include "mesh/payloads/ca_judge.h"

namespace mesh {

/// Throws StoreError, and whatever `tools.keep` throws.
Payloads revise(const Payloads& before, const ChainChange& change, rpki::Time now,
                const PayloadTools& tools);

}  // namespace mesh
