// The bytes of an archive, through zstd if it is compressed; and gzip, for CCRs.
#pragma once

#include <memory>

#include "rpki/base/error.h"
#include "store/base/file.h"

struct ZSTD_DCtx_s;

namespace store {

/// 128 MiB, as the draft has it.
constexpr int archive_window_log = 27;

/// The input ends before it should.
class Truncated : public rpki::BadInput {
 public:
  using BadInput::BadInput;
};

/// Reads a file that is plain, or any number of zstd frames with a window of up to 128 MiB.
class ArchiveInput {
 public:
  explicit ArchiveInput(const Path& path);

  bool is_compressed() const { return context_ != nullptr; }
  /// Valid until the next call; empty at the end. Throws BadInput.
  rpki::ByteView next();
  /// How much of the file has been read, from 0 to 1.
  double fraction_read() const;

 private:
  bool refill();

  File file_;
  std::uint64_t size_;
  std::uint64_t offset_ = 0;
  rpki::Bytes raw_;
  rpki::ByteView unread_;
  rpki::Bytes plain_;
  std::unique_ptr<ZSTD_DCtx_s, std::size_t (*)(ZSTD_DCtx_s*)> context_;
  bool in_frame_ = false;
};

/// What is not gzip comes back as it is. Throws BadInput.
rpki::Bytes gunzip(rpki::ByteView bytes, std::uint64_t max_size);

}  // namespace store
