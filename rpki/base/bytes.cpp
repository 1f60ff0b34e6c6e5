#include "rpki/base/bytes.h"

#include <algorithm>
#include <array>

#include <openssl/evp.h>
#include <sodium.h>

#include "rpki/base/text.h"

namespace rpki {

std::string to_hex(ByteView bytes) {
  std::string text(bytes.size() * 2, '\0');
  // Here and below, the library's terminator lands on the string's own.
  sodium_bin2hex(text.data(), text.size() + 1, bytes.data(), bytes.size());
  return text;
}

std::optional<Bytes> from_hex(std::string_view text) {
  Bytes bytes(text.size() / 2);
  const bool is_hex = text.empty() || (!bytes.empty() &&
                                       sodium_hex2bin(bytes.data(), bytes.size(), text.data(),
                                                      text.size(), nullptr, nullptr, nullptr) == 0);
  return is_hex ? std::optional(bytes) : std::nullopt;
}

// Not libsodium's, which pays for constant time, since whole RRDP snapshots pass through these two.
std::string to_base64(ByteView bytes) {
  std::string text((bytes.size() + 2) / 3 * 4, '\0');
  EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text.data()), bytes.data(),
                  static_cast<int>(bytes.size()));
  return text;
}

std::optional<Bytes> from_base64(std::string_view text) {
  std::string packed(text);
  std::erase_if(packed, is_space);
  if (packed.empty()) return Bytes{};
  const std::size_t padding = packed.size() - std::min(packed.find('='), packed.size());
  if (packed.size() % 4 != 0 || padding > 2 || (padding == 2 && packed.back() != '=')) {
    return std::nullopt;
  }
  Bytes bytes(packed.size() / 4 * 3);
  const int size =
      EVP_DecodeBlock(bytes.data(), as_bytes(packed).data(), static_cast<int>(packed.size()));
  if (size != static_cast<int>(bytes.size())) return std::nullopt;
  for (std::size_t left = padding; left > 0; --left) bytes.pop_back();
  return bytes;
}

std::string to_base64url(ByteView bytes) {
  std::string text = to_base64(bytes);
  std::erase(text, '=');
  std::ranges::replace(text, '+', '-');
  std::ranges::replace(text, '/', '_');
  return text;
}

bool from_base64url(std::string_view text, std::span<std::uint8_t> out) {
  return text.size() == ((out.size() * 8) + 5) / 6 &&
         (out.empty() ||
          sodium_base642bin(out.data(), out.size(), text.data(), text.size(), nullptr, nullptr,
                            nullptr, sodium_base64_VARIANT_URLSAFE_NO_PADDING) == 0);
}

}  // namespace rpki
