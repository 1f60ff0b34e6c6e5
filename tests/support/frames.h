// HTTP/2 frames spelled out by hand, for clients that no library would let us be.
#pragma once

#include <cstdint>
#include <string>

#include "http/message.h"

namespace test {

constexpr std::string_view h2_preface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

enum class Frame : std::uint8_t {
  data = 0,
  headers = 1,
  reset = 3,
  settings = 4,
  ping = 6,
  goaway = 7,
  window_update = 8,
  continuation = 9
};
constexpr std::uint8_t end_stream = 1;
constexpr std::uint8_t end_headers = 4;

std::string h2_frame(Frame type, unsigned flags, std::uint32_t stream, std::string_view payload);
/// The preface and the settings, with the window that each stream starts with.
std::string h2_opening(std::uint32_t window = 65535);
/// A header block, without HPACK's tables or codes.
std::string h2_fields(std::string_view method, std::string_view path,
                      const http::Fields& more = {});
std::string h2_get(std::uint32_t stream, std::string_view path, const http::Fields& more = {});

struct ReceivedFrame {
  Frame type;
  std::uint32_t stream;
};

/// The whole frames at the start of `bytes`.
std::vector<ReceivedFrame> split_frames(std::string_view bytes);

}  // namespace test
