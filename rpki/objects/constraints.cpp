#include "rpki/objects/constraints.h"

#include "rpki/base/error.h"
#include "rpki/base/payloads.h"
#include "rpki/base/text.h"

namespace rpki {
namespace {

std::pair<Family, ResourceRange> read_bound(std::string_view text) {
  if (const auto prefix = Prefix::parse(text)) return {prefix->family, prefix->range()};
  if (const auto number = parse_as_number(trim(text))) return {Family::asn, as_range(*number)};
  reject("'{}' is no prefix, address or AS number", printable(trim(text)));
}

/// Ranges that touch are joined, so that a range may span two lines.
void join_neighbours(Family family, std::vector<ResourceRange>& ranges) {
  std::vector<ResourceRange> joined;
  for (const ResourceRange& range : ranges) {
    ResourceValue before = range.first;
    for (unsigned octet = address_bits(family) / 8; octet > 0; --octet) {
      --before.at(octet - 1);
      if (before.at(octet - 1) != 0xff) break;
    }
    if (joined.empty() || joined.back().last != before) joined.push_back(range);
    joined.back().last = range.last;
  }
  ranges = std::move(joined);
}

}  // namespace

Constraints::Constraints(std::string_view text) {
  for (std::size_t number = 0; std::string_view line : split(text, '\n')) {
    ++number;
    line = trim(line.substr(0, line.find('#')));
    if (line.empty()) continue;
    naming(fmt::format("line {}", number), [&] {
      const std::string_view word = line.substr(0, line.find_first_of(" \t"));
      require(word == "allow" || word == "deny", "must start with allow or deny");
      const auto bounds = split(line.substr(word.size()), '-');
      require(bounds.size() == 1 || bounds.size() == 2, "must have one value or one range");
      const auto [family, from] = read_bound(bounds.front());
      const auto [last_family, to] = read_bound(bounds.back());
      require(family == last_family && from.first <= to.last, "is not a range");
      (word == "allow" ? allowed_ : denied_)[family].ranges.push_back({from.first, to.last});
    });
  }
  allowed_ = union_of({&allowed_});
  denied_ = union_of({&denied_});
  for (const Family family : all_families) join_neighbours(family, allowed_[family].ranges);
}

std::optional<std::string> Constraints::breach_by(const Resources& listed) const {
  for (const Family family : all_families) {
    // As in rpki-client, an address that is allowed in one family limits the other family too.
    const bool is_limited = family == Family::asn ? !allowed_[family].ranges.empty()
                                                  : !allowed_[Family::ipv4].ranges.empty() ||
                                                        !allowed_[Family::ipv6].ranges.empty();
    const std::vector<ResourceRange>& denied = denied_[family].ranges;
    for (const ResourceRange& range : listed[family].ranges) {
      const auto next = std::ranges::lower_bound(denied, range.first, {}, &ResourceRange::last);
      if ((is_limited && !allowed_.holds(family, range)) ||
          (next != denied.end() && next->first <= range.last))
        return to_string(family, range);
    }
  }
  return std::nullopt;
}

}  // namespace rpki
