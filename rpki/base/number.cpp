#include "rpki/base/number.h"

#include <algorithm>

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
  std::string digits;
  Uint159 rest = *this;
  while (digits.empty() || rest != Uint159()) {
    unsigned remainder = 0;
    for (std::uint8_t& octet : rest.octets_) {
      const unsigned value = (remainder << 8U) | octet;
      octet = static_cast<std::uint8_t>(value / 10);
      remainder = value % 10;
    }
    digits += static_cast<char>('0' + remainder);
  }
  std::ranges::reverse(digits);
  return digits;
}

}  // namespace rpki
