#include "rpki/base/resources.h"

#include <algorithm>
#include <optional>

#include <arpa/inet.h>

#include "rpki/base/bytes.h"
#include "rpki/base/error.h"

namespace rpki {
namespace {

bool bit_at(const ResourceValue& value, unsigned bit) {
  return (value.at(bit / 8) & (0x80U >> (bit % 8))) != 0;
}

std::optional<unsigned> prefix_length(const ResourceRange& range, unsigned width) {
  unsigned length = 0;
  while (length < width && bit_at(range.first, length) == bit_at(range.last, length)) ++length;
  for (unsigned bit = length; bit < width; ++bit) {
    if (bit_at(range.first, bit) || !bit_at(range.last, bit)) return std::nullopt;
  }
  return length;
}

std::string value_text(Family family, const ResourceValue& value) {
  if (family == Family::asn) {
    return fmt::format("AS{}", big_endian(ByteView(value).first(4)));
  }
  std::array<char, INET6_ADDRSTRLEN> text{};
  inet_ntop(family == Family::ipv4 ? AF_INET : AF_INET6, value.data(), text.data(), text.size());
  return text.data();
}

}  // namespace

bool Resources::holds(Family family, const ResourceRange& range) const {
  const std::vector<ResourceRange>& ranges = (*this)[family].ranges;
  const auto holder = std::ranges::lower_bound(ranges, range.last, {}, &ResourceRange::last);
  return holder != ranges.end() && holder->first <= range.first;
}

bool Resources::inherits_any() const {
  return std::ranges::any_of(sets_, &ResourceSet::inherits);
}

bool Resources::lists_any() const {
  return std::ranges::any_of(sets_, [](const ResourceSet& set) { return !set.ranges.empty(); });
}

bool Resources::overlaps(const Resources& other) const {
  return std::ranges::any_of(all_families, [&](Family family) {
    const std::vector<ResourceRange>& theirs = other[family].ranges;
    return std::ranges::any_of((*this)[family].ranges, [&](const ResourceRange& range) {
      const auto next = std::ranges::lower_bound(theirs, range.first, {}, &ResourceRange::last);
      return next != theirs.end() && next->first <= range.last;
    });
  });
}

Resources union_of(const std::vector<const Resources*>& parts) {
  Resources all;
  for (const Family family : all_families) {
    std::vector<ResourceRange> ranges;
    for (const Resources* part : parts)
      std::ranges::copy((*part)[family].ranges, std::back_inserter(ranges));
    std::ranges::sort(ranges, {}, &ResourceRange::first);
    std::vector<ResourceRange>& merged = all[family].ranges;
    for (const ResourceRange& range : ranges) {
      if (merged.empty() || merged.back().last < range.first) merged.push_back(range);
      merged.back().last = std::max(merged.back().last, range.last);
    }
  }
  return all;
}

Resources Resources::resolved_under(const Resources& issuer) const {
  Resources resolved;
  for (const Family family : all_families) {
    const ResourceSet& claimed = (*this)[family];
    for (const ResourceRange& range : claimed.ranges) {
      if (!issuer.holds(family, range)) {
        throw BadInput(
            fmt::format("claims {}, which its issuer does not hold (RFC 6487 section 7.2)",
                        to_string(family, range)),
            true);
      }
    }
    resolved[family] = claimed.inherits ? issuer[family] : claimed;
  }
  return resolved;
}

std::string to_string(Family family, const ResourceRange& range) {
  std::string first = value_text(family, range.first);
  if (family == Family::asn) {
    if (range.first == range.last) return first;
  } else if (const auto length = prefix_length(range, family == Family::ipv4 ? 32 : 128)) {
    return fmt::format("{}/{}", first, *length);
  }
  return fmt::format("{}-{}", first, value_text(family, range.last));
}

}  // namespace rpki
