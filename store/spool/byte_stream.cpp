#include "store/spool/byte_stream.h"

#include <utility>

#include <fcntl.h>
#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

namespace store {
namespace {

constexpr std::size_t stream_step = 128U << 10U;

bool is_zstd(rpki::ByteView start) {
  const std::string_view text = rpki::as_text(start);
  const bool is_skippable =
      start.size() >= 4 && (start[0] & 0xf0U) == 0x50 && text.substr(1, 3) == "\x2a\x4d\x18";
  return text.starts_with("\x28\xb5\x2f\xfd") || is_skippable;
}

}  // namespace

ArchiveInput::ArchiveInput(const Path& path)
    : file_(path, O_RDONLY),
      size_(file_.size()),
      raw_(stream_step),
      context_(nullptr, ZSTD_freeDCtx) {
  refill();
  if (!is_zstd(unread_)) return;
  context_.reset(ZSTD_createDCtx());
  ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax, archive_window_log);
  plain_.resize(stream_step);
}

bool ArchiveInput::refill() {
  if (unread_.empty()) {
    unread_ = rpki::ByteView(raw_).first(file_.read(raw_));
    offset_ += unread_.size();
  }
  return !unread_.empty();
}

rpki::ByteView ArchiveInput::next() {
  if (!context_) return refill() ? std::exchange(unread_, {}) : rpki::ByteView();
  for (;;) {
    const bool has_input = refill();
    if (!has_input && !in_frame_) return {};
    ZSTD_inBuffer from{unread_.data(), unread_.size(), 0};
    ZSTD_outBuffer to{plain_.data(), plain_.size(), 0};
    const std::size_t result = ZSTD_decompressStream(context_.get(), &to, &from);
    if (ZSTD_isError(result) != 0)
      rpki::reject("its zstd data is bad: {}", ZSTD_getErrorName(result));
    in_frame_ = result != 0;
    unread_ = unread_.subspan(from.pos);
    if (to.pos > 0) return rpki::ByteView(plain_).first(to.pos);
    if (!has_input && in_frame_) throw Truncated("its zstd frame has no end");
  }
}

double ArchiveInput::fraction_read() const {
  return size_ == 0 ? 0 : static_cast<double>(offset_) / static_cast<double>(size_);
}

rpki::Bytes gunzip(rpki::ByteView bytes, std::uint64_t max_size) {
  if (!rpki::as_text(bytes).starts_with("\x1f\x8b")) return rpki::to_bytes(bytes);
  z_stream stream{};
  if (inflateInit2_(&stream, MAX_WBITS + 16, ZLIB_VERSION, sizeof stream) != Z_OK)
    throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> owner(&stream, inflateEnd);
  stream.next_in = bytes.data();
  stream.avail_in = static_cast<uInt>(bytes.size());
  rpki::Bytes plain;
  for (int result = Z_OK; result != Z_STREAM_END || stream.avail_in > 0;) {
    if (result == Z_STREAM_END) inflateReset(&stream);
    plain.resize(plain.size() + stream_step);
    stream.next_out = &plain[plain.size() - stream_step];
    stream.avail_out = stream_step;
    result = inflate(&stream, Z_NO_FLUSH);
    plain.resize(plain.size() - stream.avail_out);
    rpki::require(result == Z_OK || result == Z_STREAM_END, "its gzip data is bad or cut short");
    if (plain.size() > max_size) rpki::reject("unpacks to more than {} bytes", max_size);
  }
  return plain;
}

}  // namespace store
