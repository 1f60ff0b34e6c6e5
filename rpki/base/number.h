// The RPKI's long counters: manifest numbers, serial numbers and CRL numbers.
#pragma once

#include <array>
#include <compare>

#include "rpki/base/bytes.h"

namespace rpki {

/// 0 to 2^159-1: what a non-negative INTEGER of at most 20 octets can hold.
class Uint159 {
 public:
  Uint159() = default;
  explicit Uint159(std::uint64_t value);

  static Uint159 max();
  /// From a big-endian magnitude. Empty if that is 2^159 or more.
  static std::optional<Uint159> from_magnitude(ByteView magnitude);

  /// Big-endian, without leading zeros.
  ByteView magnitude() const;
  std::string decimal() const;
  /// Whether it is one more than `other`.
  bool follows(Uint159 other) const;

  auto operator<=>(const Uint159&) const = default;

 private:
  std::array<std::uint8_t, 20> octets_{};
};

using ManifestNumber = Uint159;
using SerialNumber = Uint159;

}  // namespace rpki
