// An object as its difference from another, its *base*: one zstd frame with the base as dictionary.
#pragma once

#include "rpki/base/bytes.h"

namespace store {

/// With an empty base, this is plain compression.
rpki::Bytes difference_from(rpki::ByteView base, rpki::ByteView object);
/// Throws BadInput if it does not decode, or would be larger than `max_size`.
rpki::Bytes apply_difference(rpki::ByteView base, rpki::ByteView difference,
                             std::uint64_t max_size);

}  // namespace store
