// The order in which to replace files, so that a reader of the folder never meets a CA or a ROA
// that has left one manifest and is not yet on another. Files at new paths go before all of these,
// and deletions after.
#pragma once

#include <functional>

#include "store/db/served_tree.h"

namespace store {

/// Points that only gain come first, and those that only lose last. Each point's files are next to
/// its manifest, since the point is invalid from the first of them until that.
void order_replacements(std::vector<PlacedObject>& files,
                        const std::function<Path(const rpki::RsyncUri&)>& path_of,
                        const std::function<rpki::Bytes(const PlacedObject&)>& read_new);

}  // namespace store
