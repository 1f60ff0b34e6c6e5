// A copy of a store as of one commit, safe beside a running node.
#pragma once

#include "store/base/file.h"

namespace store {

/// The copy has the same schema version, and gets its name only when it is whole. Throws
/// StoreError.
void back_up(const Path& from, const Path& to);

}  // namespace store
