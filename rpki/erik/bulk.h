// Splits a snapshot or a segment, which is objects laid end to end, as it arrives.
#pragma once

#include <functional>

#include "rpki/base/bytes.h"

namespace rpki {

class BulkSplitter {
 public:
  BulkSplitter(std::uint64_t max_object_size, std::function<void(ByteView)> take)
      : max_size_(max_object_size), take_(std::move(take)) {}

  /// These throw BadInput. The objects before the fault have been delivered.
  void feed(ByteView bytes);
  void finish();

 private:
  /// Delivers the whole objects at the front of `bytes`, and returns the rest.
  ByteView split(ByteView bytes);

  std::uint64_t max_size_;
  std::function<void(ByteView)> take_;
  Bytes pending_;
  /// How much must be pending before it is worth looking again.
  std::size_t look_again_at_ = 0;
};

/// Whether a splitter would find exactly this object in a bulk response. A listed file may be
/// anything, and one that is not would derail all that follows it.
bool fits_in_bulk(ByteView object);

}  // namespace rpki
