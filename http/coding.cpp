#include "http/coding.h"

#include <algorithm>
#include <array>

#include <fmt/core.h>
#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

namespace http {
namespace {

constexpr std::array<std::uint8_t, 8> dcz_magic{0x5e, 0x2a, 0x4d, 0x18, 0x20, 0x00, 0x00, 0x00};
constexpr int gzip_window = MAX_WBITS + 16;
constexpr int zlib_memory_level = 8;
constexpr std::size_t encoder_step = 32U << 10U;
/// The window that HTTP allows (RFC 9659): 8 MiB.
constexpr int zstd_window_log = 23;
/// With a dictionary RFC 9842 allows 1.25 times its size, and objects reach 20 MB.
constexpr int dcz_window_log = 25;

using Compressor = std::unique_ptr<ZSTD_CCtx, std::size_t (*)(ZSTD_CCtx*)>;
using Decompressor = std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)>;

std::size_t check_zstd(std::size_t result) {
  if (ZSTD_isError(result) != 0)
    throw CodingError(fmt::format("zstd: {}", ZSTD_getErrorName(result)));
  return result;
}

/// RFC 9842 section 5: a skippable frame that holds the dictionary's hash.
Bytes dcz_header(const Dictionary& dictionary) {
  Bytes header(dcz_magic.size() + dictionary.hash.size());
  std::ranges::copy(dictionary.hash, std::ranges::copy(dcz_magic, header.begin()).out);
  return header;
}

Encoder gzip_encoder(int level) {
  const std::shared_ptr<z_stream> stream(new z_stream{}, [](z_stream* ended) {
    deflateEnd(ended);
    delete ended;
  });
  if (deflateInit2_(stream.get(), level, Z_DEFLATED, gzip_window, zlib_memory_level,
                    Z_DEFAULT_STRATEGY, ZLIB_VERSION, sizeof(z_stream)) != Z_OK) {
    throw std::bad_alloc();
  }
  return [stream](ByteView plain, bool last, Bytes& out) {
    stream->next_in = plain.data();
    stream->avail_in = static_cast<uInt>(plain.size());
    for (bool full = true; full; full = stream->avail_out == 0) {
      out.resize(out.size() + encoder_step);
      stream->next_out = &out[out.size() - encoder_step];
      stream->avail_out = encoder_step;
      deflate(stream.get(), last ? Z_FINISH : Z_NO_FLUSH);
      out.resize(out.size() - stream->avail_out);
    }
  };
}

Encoder zstd_encoder() {
  const std::shared_ptr<ZSTD_CCtx> context(ZSTD_createCCtx(), ZSTD_freeCCtx);
  check_zstd(ZSTD_CCtx_setParameter(context.get(), ZSTD_c_compressionLevel, 1));
  return [context](ByteView plain, bool last, Bytes& out) {
    ZSTD_inBuffer input{plain.data(), plain.size(), 0};
    for (bool more = true; more;) {
      const std::size_t start = out.size();
      out.resize(start + encoder_step);
      ZSTD_outBuffer output{out.data(), out.size(), start};
      const std::size_t unflushed = check_zstd(ZSTD_compressStream2(
          context.get(), &output, &input, last ? ZSTD_e_end : ZSTD_e_continue));
      out.resize(output.pos);
      more = last ? unflushed > 0 : input.pos < input.size;
    }
  };
}

class IdentityDecoder final : public Decoder {
 public:
  std::size_t decode(ByteView& input, std::span<std::uint8_t> out) override {
    const std::size_t size = std::min(input.size(), out.size());
    std::copy_n(input.begin(), size, out.begin());
    input = input.subspan(size);
    return size;
  }
  bool complete() const override { return true; }
};

class GzipDecoder final : public Decoder {
 public:
  GzipDecoder() {
    if (inflateInit2_(&stream_, gzip_window, ZLIB_VERSION, sizeof stream_) != Z_OK) {
      throw std::bad_alloc();
    }
  }
  GzipDecoder(const GzipDecoder&) = delete;
  GzipDecoder& operator=(const GzipDecoder&) = delete;
  ~GzipDecoder() override { inflateEnd(&stream_); }

  std::size_t decode(ByteView& input, std::span<std::uint8_t> out) override {
    stream_.next_in = input.data();
    stream_.avail_in = static_cast<uInt>(input.size());
    stream_.next_out = out.data();
    stream_.avail_out = static_cast<uInt>(out.size());
    while (stream_.avail_out > 0 && (!between_members_ || stream_.avail_in > 0)) {
      if (between_members_) inflateReset(&stream_);
      const int result = inflate(&stream_, Z_NO_FLUSH);
      between_members_ = result == Z_STREAM_END;
      if (result == Z_BUF_ERROR) break;
      if (result != Z_OK && result != Z_STREAM_END) {
        throw CodingError(
            fmt::format("gzip: {}", stream_.msg != nullptr ? stream_.msg : "bad data"));
      }
    }
    input = input.last(stream_.avail_in);
    return out.size() - stream_.avail_out;
  }
  bool complete() const override { return between_members_; }

 private:
  z_stream stream_{};
  bool between_members_ = true;
};

class ZstdDecoder final : public Decoder {
 public:
  explicit ZstdDecoder(const Dictionary* dictionary) {
    if (dictionary == nullptr) return;
    header_ = dcz_header(*dictionary);
    prefix_ = dictionary->bytes;
  }
  ZstdDecoder(const ZstdDecoder&) = delete;
  ZstdDecoder& operator=(const ZstdDecoder&) = delete;
  ~ZstdDecoder() override {
    if (context_) spare() = std::move(context_);
  }

  std::size_t decode(ByteView& input, std::span<std::uint8_t> out) override {
    if (!context_) begin();
    for (; header_seen_ < header_.size() && !input.empty(); input = input.subspan(1)) {
      if (input.front() != header_[header_seen_++]) {
        throw CodingError("dcz: the body does not name the dictionary that we offered");
      }
    }
    ZSTD_inBuffer from{input.data(), input.size(), 0};
    ZSTD_outBuffer to{out.data(), out.size(), 0};
    for (bool flushing = in_frame_; to.pos < to.size && (flushing || from.pos < from.size);
         flushing = false) {
      in_frame_ = check_zstd(ZSTD_decompressStream(context_.get(), &to, &from)) != 0;
    }
    input = input.subspan(from.pos);
    return to.pos;
  }
  bool complete() const override { return !in_frame_ && header_seen_ == header_.size(); }

 private:
  /// Making a context costs more than decoding a small body, so each thread keeps its last.
  static Decompressor& spare() {
    thread_local Decompressor context(nullptr, ZSTD_freeDCtx);
    return context;
  }

  /// Not before the first bytes, so that responses which are awaited together share that one.
  void begin() {
    context_ = std::move(spare());
    if (!context_) context_.reset(ZSTD_createDCtx());
    ZSTD_DCtx_reset(context_.get(), ZSTD_reset_session_and_parameters);
    check_zstd(ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax,
                                      header_.empty() ? zstd_window_log : dcz_window_log));
    check_zstd(ZSTD_DCtx_refPrefix(context_.get(), prefix_.data(), prefix_.size()));
  }

  Decompressor context_{nullptr, ZSTD_freeDCtx};
  ByteView prefix_;
  Bytes header_;
  std::size_t header_seen_ = 0;
  bool in_frame_ = false;
};

Bytes encode_zstd(ByteView plain, ByteView prefix, Bytes out) {
  thread_local const Compressor context(ZSTD_createCCtx(), ZSTD_freeCCtx);
  ZSTD_CCtx_reset(context.get(), ZSTD_reset_session_and_parameters);
  check_zstd(ZSTD_CCtx_refPrefix(context.get(), prefix.data(), prefix.size()));
  if (prefix.size() > encoder_step * 8) {
    // A large manifest's old entries lie further back than the usual search looks.
    check_zstd(ZSTD_CCtx_setParameter(context.get(), ZSTD_c_windowLog, zstd_window_log));
    check_zstd(ZSTD_CCtx_setParameter(context.get(), ZSTD_c_enableLongDistanceMatching, 1));
  }
  const std::size_t start = out.size();
  out.resize(start + ZSTD_compressBound(plain.size()));
  out.resize(start + check_zstd(ZSTD_compress2(context.get(), &out[start], out.size() - start,
                                               plain.data(), plain.size())));
  return out;
}

}  // namespace

std::string_view name_of(Coding coding) {
  constexpr std::array<std::string_view, 4> names{"identity", "gzip", "zstd", "dcz"};
  return names.at(static_cast<std::size_t>(coding));
}

Coding coding_named(std::string_view name) {
  const std::string lower = lower_case(name);
  if (lower.empty()) return Coding::identity;
  if (lower == "x-gzip") return Coding::gzip;
  for (const Coding coding : {Coding::identity, Coding::gzip, Coding::zstd, Coding::dcz}) {
    if (lower == name_of(coding)) return coding;
  }
  throw CodingError(fmt::format("the content coding '{}' is unknown", name.substr(0, 40)));
}

bool accepts(std::string_view accept_encoding, Coding coding) {
  bool by_wildcard = false;
  for (const std::string_view item : list_items(accept_encoding)) {
    const std::string name = lower_case(item.substr(0, item.find_first_of("; \t")));
    const std::size_t weight = item.find('=');
    const bool allowed = weight == std::string_view::npos ||
                         item.find_first_of("123456789", weight) != std::string_view::npos;
    if (name == name_of(coding)) return allowed;
    if (name == "*") by_wildcard = allowed && coding != Coding::dcz;
  }
  return by_wildcard;
}

Bytes encode(Coding coding, ByteView plain, const Dictionary& dictionary) {
  Bytes out;
  if (coding == Coding::identity) out.assign(plain.begin(), plain.end());
  if (coding == Coding::gzip) gzip_encoder(Z_DEFAULT_COMPRESSION)(plain, true, out);
  if (coding == Coding::zstd) out = encode_zstd(plain, {}, {});
  if (coding == Coding::dcz) out = encode_zstd(plain, dictionary.bytes, dcz_header(dictionary));
  out.shrink_to_fit();
  return out;
}

Encoder make_encoder(Coding coding) {
  if (coding == Coding::gzip) return gzip_encoder(Z_BEST_SPEED);
  if (coding == Coding::zstd) return zstd_encoder();
  return [](ByteView plain, bool /*last*/, Bytes& out) {
    out.insert(out.end(), plain.begin(), plain.end());
  };
}

std::unique_ptr<Decoder> Decoder::make(Coding coding, const Dictionary& dictionary) {
  if (coding == Coding::identity) return std::make_unique<IdentityDecoder>();
  if (coding == Coding::gzip) return std::make_unique<GzipDecoder>();
  if (coding == Coding::zstd) return std::make_unique<ZstdDecoder>(nullptr);
  if (dictionary.hash.empty()) throw CodingError("dcz: we offered no dictionary");
  return std::make_unique<ZstdDecoder>(&dictionary);
}

}  // namespace http
