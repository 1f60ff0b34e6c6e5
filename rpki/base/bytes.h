// Byte strings and their text forms.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace rpki {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

inline std::string_view as_text(ByteView bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

inline ByteView as_bytes(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

inline Bytes to_bytes(ByteView bytes) {
  return {bytes.begin(), bytes.end()};
}

inline void append(Bytes& to, ByteView bytes) {
  to.insert(to.end(), bytes.begin(), bytes.end());
}

inline bool same_bytes(ByteView a, ByteView b) {
  return as_text(a) == as_text(b);
}

/// Of at most eight octets.
inline std::uint64_t big_endian(ByteView bytes) {
  std::uint64_t value = 0;
  for (const std::uint8_t byte : bytes) value = (value << 8U) | byte;
  return value;
}
inline void append_big_endian(Bytes& to, std::uint64_t value, unsigned size) {
  while (size-- > 0) to.push_back(static_cast<std::uint8_t>(value >> (8 * size)));
}

std::string to_hex(ByteView bytes);
/// Takes either letter case.
std::optional<Bytes> from_hex(std::string_view text);

/// RFC 4648 section 5, unpadded.
std::string to_base64url(ByteView bytes);
/// Fills all of `out`. Only the canonical spelling is taken, so that one object has one URL.
bool from_base64url(std::string_view text, std::span<std::uint8_t> out);

/// RFC 4648 section 4, padded, on one line.
std::string to_base64(ByteView bytes);
/// Skips white space wherever it stands.
std::optional<Bytes> from_base64(std::string_view text);

}  // namespace rpki
