#include "rpki/erik/bulk.h"

#include "rpki/base/der.h"
#include "rpki/base/error.h"
#include "rpki/base/object_kind.h"

namespace rpki {

ByteView BulkSplitter::split(ByteView bytes) {
  while (!bytes.empty()) {
    require(bytes.front() == der::tag::sequence, "holds something that is not an ASN.1 object");
    const auto size = der::element_size(bytes);
    if (size.value_or(bytes.size()) > max_size_) {
      reject("holds an object larger than {} bytes (max-object-size)", max_size_);
    }
    if (!size) break;
    take_(bytes.first(*size));
    bytes = bytes.subspan(*size);
  }
  return bytes;
}

void BulkSplitter::feed(ByteView bytes) {
  append(pending_, bytes);
  if (pending_.size() < look_again_at_) return;
  const std::size_t rest = split(pending_).size();
  pending_.erase(pending_.begin(), pending_.end() - static_cast<std::ptrdiff_t>(rest));
  // The end of an object of indefinite length is found by walking it, so a large one is not walked
  // again for every small piece.
  look_again_at_ = rest + (rest / 8);
}

void BulkSplitter::finish() {
  require(split(pending_).empty(), "ends in the middle of an object");
  pending_.clear();
}

bool fits_in_bulk(ByteView object) {
  return kind_of(object) != ObjectKind::unknown && der::element_size(object) == object.size();
}

}  // namespace rpki
