// IP address and AS number resources (RFC 3779), as sorted ranges.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace rpki {

enum class Family : std::uint8_t { ipv4, ipv6, asn };
constexpr std::array all_families{Family::ipv4, Family::ipv6, Family::asn};

/// A big-endian number in the leading octets: 4 for IPv4 and AS numbers, 16 for IPv6.
using ResourceValue = std::array<std::uint8_t, 16>;

struct ResourceRange {
  ResourceValue first{};
  ResourceValue last{};

  bool operator==(const ResourceRange&) const = default;
};

struct ResourceSet {
  bool inherits = false;
  /// Sorted, and neither overlapping nor adjacent.
  std::vector<ResourceRange> ranges;

  bool operator==(const ResourceSet&) const = default;
};

class Resources {
 public:
  ResourceSet& operator[](Family family) { return sets_.at(static_cast<std::size_t>(family)); }
  const ResourceSet& operator[](Family family) const {
    return sets_.at(static_cast<std::size_t>(family));
  }

  bool holds(Family family, const ResourceRange& range) const;
  bool inherits_any() const;
  bool lists_any() const;
  bool overlaps(const Resources& other) const;

  /// These resources with each "inherit" replaced by the issuer's. Throws BadInput, naming the
  /// range, if they claim more than the issuer holds.
  Resources resolved_under(const Resources& issuer) const;

  bool operator==(const Resources&) const = default;

 private:
  std::array<ResourceSet, all_families.size()> sets_;
};

/// All that any of them lists. Ranges that only touch stay apart.
Resources union_of(const std::vector<const Resources*>& parts);

/// 192.0.2.0/24, 192.0.2.1-192.0.2.9, AS64496 or AS64496-AS64511.
std::string to_string(Family family, const ResourceRange& range);

}  // namespace rpki
