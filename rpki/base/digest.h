// SHA-256 digests, which name every object, and key identifiers.
#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <cstring>
#include <memory>

#include "rpki/base/bytes.h"

struct evp_md_ctx_st;

namespace rpki {

/// A byte string of one length. `Tag` keeps different kinds from being mixed up.
template <std::size_t Size, typename Tag>
struct FixedBytes {
  std::array<std::uint8_t, Size> bytes{};

  static std::optional<FixedBytes> from(ByteView view) {
    if (view.size() != Size) return std::nullopt;
    FixedBytes value;
    std::ranges::copy(view, value.bytes.begin());
    return value;
  }
  static std::optional<FixedBytes> from_base64url(std::string_view text) {
    FixedBytes value;
    if (!rpki::from_base64url(text, value.bytes)) return std::nullopt;
    return value;
  }
  static std::optional<FixedBytes> from_hex(std::string_view text) {
    const auto decoded = rpki::from_hex(text);
    return decoded ? from(*decoded) : std::nullopt;
  }

  std::string base64url() const { return to_base64url(bytes); }
  std::string hex() const { return to_hex(bytes); }

  bool operator==(const FixedBytes&) const = default;
  std::strong_ordering operator<=>(const FixedBytes& other) const {
    return std::memcmp(bytes.data(), other.bytes.data(), Size) <=> 0;
  }
};

using Digest = FixedBytes<32, struct DigestTag>;
using KeyId = FixedBytes<20, struct KeyIdTag>;

Digest sha256(ByteView bytes);

/// SHA-256, piece by piece.
class Hasher {
 public:
  Hasher();
  void add(ByteView bytes);
  Digest finish();

 private:
  std::unique_ptr<evp_md_ctx_st, void (*)(evp_md_ctx_st*)> context_;
};

/// The identifier of a subjectPublicKey (RFC 6487 section 4.8.2).
KeyId key_id_of(ByteView public_key);

/// For hash tables whose keys are digests of bytes that we hold, so that nobody can choose them.
struct DigestHash {
  std::size_t operator()(const Digest& digest) const noexcept {
    std::size_t word = 0;
    std::memcpy(&word, digest.bytes.data(), sizeof word);
    return word;
  }
};

}  // namespace rpki
