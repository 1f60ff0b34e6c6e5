// What the HTTP/2 server and client share in driving nghttp2.
#pragma once

#include <nghttp2/nghttp2.h>

#include "http/loop.h"
#include "http/message.h"

namespace http::h2 {

using Session = std::unique_ptr<nghttp2_session, void (*)(nghttp2_session*)>;
using Callbacks = std::unique_ptr<nghttp2_session_callbacks, void (*)(nghttp2_session_callbacks*)>;
using Options = std::unique_ptr<nghttp2_option, void (*)(nghttp2_option*)>;

inline void check(std::int64_t result) {
  if (result < 0) {
    throw NetworkError(std::string("HTTP/2: ") + nghttp2_strerror(static_cast<int>(result)));
  }
}

inline Callbacks make_callbacks() {
  nghttp2_session_callbacks* callbacks = nullptr;
  check(nghttp2_session_callbacks_new(&callbacks));
  return {callbacks, nghttp2_session_callbacks_del};
}

inline Options make_options() {
  nghttp2_option* options = nullptr;
  check(nghttp2_option_new(&options));
  nghttp2_option_set_no_closed_streams(options, 1);
  return {options, nghttp2_option_del};
}

inline nghttp2_nv field(std::string_view name, std::string_view value, unsigned flags = 0) {
  return {const_cast<std::uint8_t*>(bytes_of(name).data()),
          const_cast<std::uint8_t*>(bytes_of(value).data()), name.size(), value.size(),
          static_cast<std::uint8_t>(flags)};
}

inline bool ends_stream(const nghttp2_frame* frame) {
  return (frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA) &&
         (frame->hd.flags & NGHTTP2_FLAG_END_STREAM) != 0;
}

/// Runs a callback's body on its `Owner`, turning an exception into the end of the session.
template <typename Owner, typename Body>
auto guarded(void* owner, const Body& body) noexcept -> decltype(body(std::declval<Owner&>())) {
  try {
    return body(*static_cast<Owner*>(owner));
  } catch (const std::exception&) {
    return NGHTTP2_ERR_CALLBACK_FAILURE;
  }
}

}  // namespace http::h2
