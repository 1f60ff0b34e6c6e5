// What the HTTP/2 server and the simulator's count of header bytes share in calling nghttp2.
#pragma once

#include <nghttp2/nghttp2.h>

#include "http/loop.h"
#include "http/message.h"

namespace http::h2 {

inline void check(std::int64_t result) {
  if (result < 0) {
    throw NetworkError(std::string("HTTP/2: ") + nghttp2_strerror(static_cast<int>(result)));
  }
}

inline nghttp2_nv field(std::string_view name, std::string_view value, unsigned flags = 0) {
  return {const_cast<std::uint8_t*>(bytes_of(name).data()),
          const_cast<std::uint8_t*>(bytes_of(value).data()), name.size(), value.size(),
          static_cast<std::uint8_t>(flags)};
}

}  // namespace http::h2
