#include "rpki/base/number.h"

#include <algorithm>

#include <openssl/bn.h>

#include "rpki/base/openssl.h"

namespace rpki {
namespace {

ByteView without_leading_zeros(ByteView bytes) {
  while (!bytes.empty() && bytes.front() == 0) bytes = bytes.subspan(1);
  return bytes;
}

}  // namespace

Uint159::Uint159(std::uint64_t value) {
  for (auto octet = octets_.rbegin(); value != 0; ++octet, value >>= 8U) {
    *octet = static_cast<std::uint8_t>(value);
  }
}

bool Uint159::follows(Uint159 other) const {
  for (auto octet = other.octets_.rbegin(); octet != other.octets_.rend() && ++*octet == 0;)
    ++octet;
  return *this == other;
}

Uint159 Uint159::max() {
  Uint159 number;
  number.octets_.fill(0xff);
  number.octets_[0] = 0x7f;
  return number;
}

std::optional<Uint159> Uint159::from_magnitude(ByteView magnitude) {
  magnitude = without_leading_zeros(magnitude);
  Uint159 number;
  if (magnitude.size() > number.octets_.size()) return std::nullopt;
  std::ranges::copy_backward(magnitude, number.octets_.end());
  if (number.octets_[0] >= 0x80) return std::nullopt;
  return number;
}

ByteView Uint159::magnitude() const {
  return without_leading_zeros(octets_);
}

std::string Uint159::decimal() const {
  const Owned<BIGNUM, BN_free> number(BN_bin2bn(octets_.data(), sizeof octets_, nullptr));
  char* const digits = number ? BN_bn2dec(number.get()) : nullptr;
  if (digits == nullptr) throw std::bad_alloc();
  std::string text(digits);
  OPENSSL_free(digits);
  return text;
}

}  // namespace rpki
