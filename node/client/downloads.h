// The objects that one call has fetched, kept until it is known which of them are to be written.
#pragma once

#include <unordered_map>

#include "store/db/objects.h"

namespace node {

class Downloads {
 public:
  /// What does not fit in memory goes to a nameless file in `folder`.
  explicit Downloads(store::Path folder) : folder_(std::move(folder)) {}

  void put(const store::Object& object);
  bool has(const rpki::Digest& hash) const { return extents_.contains(hash); }
  std::optional<rpki::Bytes> get(const rpki::Digest& hash) const;

 private:
  struct Extent {
    std::uint64_t offset;
    std::size_t size;
  };

  store::Path folder_;
  std::unordered_map<rpki::Digest, Extent, rpki::DigestHash> extents_;
  /// The objects lie end to end: first in the file, then in the buffer.
  std::optional<store::File> file_;
  std::uint64_t file_size_ = 0;
  rpki::Bytes buffer_;
};

}  // namespace node
