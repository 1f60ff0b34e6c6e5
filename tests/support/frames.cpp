#include "support/frames.h"

#include "rpki/base/bytes.h"

namespace test {
namespace {

constexpr std::size_t h2_header_size = 9;

/// RFC 7541 sections 5.1 and 5.2.
std::string hpack_string(std::string_view text) {
  constexpr std::size_t full = 127;
  std::string out(1, static_cast<char>(std::min(text.size(), full)));
  if (text.size() >= full) {
    std::size_t rest = text.size() - full;
    for (; rest > full; rest >>= 7U) out += static_cast<char>(rest | 0x80U);
    out += static_cast<char>(rest);
  }
  return out.append(text);
}

}  // namespace

std::string h2_frame(Frame type, unsigned flags, std::uint32_t stream, std::string_view payload) {
  rpki::Bytes header;
  rpki::append_big_endian(header, payload.size(), 3);
  rpki::append_big_endian(header, static_cast<std::uint8_t>(type), 1);
  rpki::append_big_endian(header, flags, 1);
  rpki::append_big_endian(header, stream, 4);
  return std::string(rpki::as_text(header)).append(payload);
}

std::string h2_opening(std::uint32_t window) {
  rpki::Bytes initial_window_size{0, 4};
  rpki::append_big_endian(initial_window_size, window, 4);
  return std::string(h2_preface) +
         h2_frame(Frame::settings, 0, 0, rpki::as_text(initial_window_size));
}

std::string h2_fields(std::string_view method, std::string_view path, const http::Fields& more) {
  http::Fields fields{
      {":method", method}, {":scheme", "http"}, {":authority", "a"}, {":path", path}};
  for (std::size_t i = 0; i < more.size(); ++i) fields.add(more[i].name, more[i].value);
  std::string block;
  for (std::size_t i = 0; i < fields.size(); ++i)
    block += '\0' + hpack_string(fields[i].name) + hpack_string(fields[i].value);
  return block;
}

std::string h2_get(std::uint32_t stream, std::string_view path, const http::Fields& more) {
  return h2_frame(Frame::headers, end_headers | end_stream, stream, h2_fields("GET", path, more));
}

std::vector<ReceivedFrame> split_frames(std::string_view bytes) {
  std::vector<ReceivedFrame> frames;
  while (bytes.size() >= h2_header_size) {
    const rpki::ByteView header = rpki::as_bytes(bytes);
    const std::size_t size = rpki::big_endian(header.first(3));
    if (bytes.size() < h2_header_size + size) break;
    frames.push_back({static_cast<Frame>(header[3]),
                      static_cast<std::uint32_t>(rpki::big_endian(header.subspan(5, 4)))});
    bytes.remove_prefix(h2_header_size + size);
  }
  return frames;
}

}  // namespace test
