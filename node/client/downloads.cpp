#include "node/client/downloads.h"

namespace node {
namespace {

constexpr std::size_t most_buffered = 8U << 20U;

}  // namespace

void Downloads::put(const store::Object& object) {
  const Extent extent{file_size_ + buffer_.size(), object.bytes().size()};
  if (!extents_.emplace(object.hash(), extent).second) return;
  rpki::append(buffer_, object.bytes());
  if (buffer_.size() < most_buffered) return;
  if (!file_) file_ = store::File::anonymous(folder_);
  file_->write(buffer_);
  file_size_ += buffer_.size();
  buffer_.clear();
}

std::optional<rpki::Bytes> Downloads::get(const rpki::Digest& hash) const {
  const auto entry = extents_.find(hash);
  if (entry == extents_.end()) return std::nullopt;
  const auto [offset, size] = entry->second;
  if (offset >= file_size_)
    return rpki::to_bytes(rpki::ByteView(buffer_).subspan(offset - file_size_, size));
  rpki::Bytes bytes(size);
  if (file_->read_at(offset, bytes) != size) throw store::DamagedObject(folder_, hash);
  return bytes;
}

}  // namespace node
