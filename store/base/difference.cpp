#include "store/base/difference.h"

#include <memory>

#include <zstd.h>

#include "rpki/base/error.h"

namespace store {
namespace {

/// A larger manifest's old entries lie further back than the usual search looks.
constexpr std::size_t largest_base_for_usual_search = 256U << 10U;
constexpr int long_window_log = 26;

std::size_t unless_zstd_error(std::size_t result) {
  if (ZSTD_isError(result) != 0) rpki::reject("zstd: {}", ZSTD_getErrorName(result));
  return result;
}

}  // namespace

rpki::Bytes difference_from(rpki::ByteView base, rpki::ByteView object) {
  // Making a context costs more than a small object does.
  thread_local const std::unique_ptr<ZSTD_CCtx, std::size_t (*)(ZSTD_CCtx*)> context(
      ZSTD_createCCtx(), ZSTD_freeCCtx);
  ZSTD_CCtx_reset(context.get(), ZSTD_reset_session_and_parameters);
  unless_zstd_error(ZSTD_CCtx_refPrefix(context.get(), base.data(), base.size()));
  if (base.size() > largest_base_for_usual_search) {
    unless_zstd_error(ZSTD_CCtx_setParameter(context.get(), ZSTD_c_windowLog, long_window_log));
    unless_zstd_error(ZSTD_CCtx_setParameter(context.get(), ZSTD_c_enableLongDistanceMatching, 1));
  }
  rpki::Bytes frame(ZSTD_compressBound(object.size()));
  frame.resize(unless_zstd_error(
      ZSTD_compress2(context.get(), frame.data(), frame.size(), object.data(), object.size())));
  return frame;
}

rpki::Bytes apply_difference(rpki::ByteView base, rpki::ByteView difference,
                             std::uint64_t max_size) {
  // An error and an unstated size are the two largest values.
  const std::uint64_t size = ZSTD_getFrameContentSize(difference.data(), difference.size());
  if (size > max_size) rpki::reject("is no zstd frame of at most {} bytes", max_size);
  thread_local const std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context(
      ZSTD_createDCtx(), ZSTD_freeDCtx);
  ZSTD_DCtx_reset(context.get(), ZSTD_reset_session_and_parameters);
  unless_zstd_error(ZSTD_DCtx_refPrefix(context.get(), base.data(), base.size()));
  rpki::Bytes object(size);
  object.resize(unless_zstd_error(ZSTD_decompressDCtx(context.get(), object.data(), object.size(),
                                                      difference.data(), difference.size())));
  return object;
}

}  // namespace store
