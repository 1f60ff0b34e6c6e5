// Reads a file of local exceptions (RFC 8416).
#pragma once

#include "rpki/base/exceptions.h"
#include "store/base/file.h"

namespace node {

/// Throws for any departure from the RFC, as its section 3.1 demands, and names the place.
rpki::Exceptions read_slurm(const store::Path& file);

}  // namespace node
