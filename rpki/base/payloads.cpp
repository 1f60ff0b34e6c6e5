#include "rpki/base/payloads.h"

#include <limits>

#include <arpa/inet.h>

#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace rpki {
namespace {

constexpr std::array ip_families{Family::ipv4, Family::ipv6};

std::array<std::uint8_t, 2> afi_of(Family family) {
  return {0, family == Family::ipv4 ? std::uint8_t{1} : std::uint8_t{2}};
}

/// The bits of an address's octet that lie beyond a prefix of that length.
std::uint8_t host_bits(unsigned octet, unsigned length) {
  return static_cast<std::uint8_t>(0xffU >> std::min(length - std::min(length, octet * 8), 8U));
}

Prefix read_prefix(der::Reader& fields, Family family) {
  const ByteView bits = fields.content(der::tag::bit_string, "a prefix");
  require(!bits.empty() && bits[0] < 8 && (bits.size() > 1 || bits[0] == 0),
          "a prefix is malformed (RFC 9582 section 4.3.2.1)");
  require((bits.size() - 1) * 8 <= address_bits(family),
          "a prefix is longer than an address (RFC 9582 section 4.3.2.1)");
  Prefix prefix{family};
  std::ranges::copy(bits.subspan(1), prefix.address.begin());
  return prefix.cut_to(static_cast<std::uint8_t>(((bits.size() - 1) * 8) - bits[0]));
}

Family read_family(der::Reader& block) {
  const ByteView afi = block.content(der::tag::octet_string, "addressFamily");
  for (const Family family : ip_families) {
    if (same_bytes(afi, afi_of(family))) return family;
  }
  reject("an address family is neither IPv4 nor IPv6 (RFC 9582 section 4.3.1)");
}

void write_address(der::Writer& out, const Vrp& vrp) {
  const unsigned length = vrp.prefix.length;
  out.sequence([&] {
    out.bits(ByteView(vrp.prefix.address).first((length + 7) / 8), (8 - (length % 8)) % 8);
    if (vrp.max_length != length) out.number(vrp.max_length);
  });
}

}  // namespace

std::optional<Prefix> Prefix::parse(std::string_view text) {
  const std::size_t slash = text.find('/');
  const std::string host(trim(text.substr(0, slash)));
  Prefix prefix{host.find(':') == std::string::npos ? Family::ipv4 : Family::ipv6};
  const int family = prefix.family == Family::ipv4 ? AF_INET : AF_INET6;
  if (inet_pton(family, host.c_str(), prefix.address.data()) != 1) return std::nullopt;
  const unsigned most = address_bits(prefix.family);
  const auto length =
      slash == std::string_view::npos ? most : parse_number<unsigned>(trim(text.substr(slash + 1)));
  if (!length || *length > most)
    reject("the length of '{}' must be from 0 to {}", printable(text), most);
  prefix.length = static_cast<std::uint8_t>(*length);
  if (const Prefix meant = prefix.cut_to(prefix.length); meant != prefix)
    reject("'{}' has bits set beyond its length; did you mean {}?", printable(text), meant.str());
  return prefix;
}

ResourceRange Prefix::range() const {
  ResourceRange range{address, address};
  for (unsigned octet = 0; octet < address_bits(family) / 8; ++octet)
    range.last.at(octet) |= host_bits(octet, length);
  return range;
}

Prefix Prefix::cut_to(std::uint8_t shorter) const {
  Prefix prefix{family, address, shorter};
  for (unsigned octet = 0; octet < address.size(); ++octet)
    prefix.address.at(octet) &= static_cast<std::uint8_t>(~host_bits(octet, shorter));
  return prefix;
}

bool Prefix::covers(const Prefix& other) const {
  return family == other.family && length <= other.length && other.cut_to(length) == *this;
}

std::string Prefix::str() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  inet_ntop(family == Family::ipv4 ? AF_INET : AF_INET6, address.data(), text.data(), text.size());
  return fmt::format("{}/{}", text.data(), length);
}

std::string Vrp::prefix_and_length() const {
  return max_length == prefix.length ? prefix.str()
                                     : fmt::format("{}-{}", prefix.str(), max_length);
}

std::vector<Vrp> vrps_only_in(std::span<const Vrp> these, std::span<const Vrp> those) {
  std::vector<Vrp> found;
  std::ranges::copy_if(these, std::back_inserter(found), [&](const Vrp& vrp) {
    return (found.empty() || found.back() != vrp) && !std::ranges::binary_search(those, vrp);
  });
  return found;
}

std::optional<std::uint32_t> parse_as_number(std::string_view text) {
  return parse_number<std::uint32_t>(starts_with_any_case(text, "as") ? trim(text.substr(2))
                                                                      : text);
}

ResourceRange as_range(std::uint32_t as_number) {
  Bytes octets;
  append_big_endian(octets, as_number, sizeof as_number);
  ResourceValue value{};
  std::ranges::copy(octets, value.begin());
  return {value, value};
}

std::uint32_t as_number_of(const ResourceValue& value) {
  return static_cast<std::uint32_t>(big_endian(ByteView(value).first(sizeof(std::uint32_t))));
}

std::uint32_t read_as_number(der::Reader& fields) {
  return static_cast<std::uint32_t>(
      fields.number("an AS number", 0, std::numeric_limits<std::uint32_t>::max()));
}

std::vector<Vrp> read_vrps(der::Reader& fields) {
  const std::uint32_t origin = read_as_number(fields);
  std::vector<Vrp> vrps;
  for (der::Reader blocks = fields.sequence("ipAddrBlocks"); !blocks.at_end();) {
    der::Reader block = blocks.sequence("an address family");
    const Family family = read_family(block);
    require(std::ranges::none_of(vrps, [&](const Vrp& vrp) { return vrp.prefix.family == family; }),
            "an address family stands twice (RFC 9582 section 4.3.1)");
    der::Reader addresses = block.last("addresses");
    require(!addresses.at_end(), "an address family has no prefix (RFC 9582 section 4.3.1)");
    while (!addresses.at_end()) {
      der::Reader address = addresses.sequence("an address");
      const Prefix prefix = read_prefix(address, family);
      const auto max_length = static_cast<std::uint8_t>(
          address.at_end() ? prefix.length : address.number("maxLength", 0, UINT8_MAX));
      address.finish("maxLength");
      vrps.push_back({origin, prefix, max_length});
    }
  }
  fields.finish("ipAddrBlocks");
  return vrps;
}

void check_max_length(const Vrp& vrp) {
  const unsigned most = address_bits(vrp.prefix.family);
  if (vrp.max_length >= vrp.prefix.length && vrp.max_length <= most) return;
  reject("the maxLength of {} is {}, outside {} to {} (RFC 9582 section 4.3.2.2)", vrp.prefix.str(),
         vrp.max_length, vrp.prefix.length, most);
}

void write_vrps(der::Writer& out, std::span<const Vrp> vrps) {
  const auto write_family = [&](Family family) {
    out.octets(afi_of(family));
    out.sequence([&] {
      for (const Vrp& vrp : vrps) {
        if (vrp.prefix.family == family) write_address(out, vrp);
      }
    });
  };
  out.number(vrps.front().origin);
  out.sequence([&] {
    for (const Family family : ip_families) {
      if (std::ranges::any_of(vrps, [&](const Vrp& vrp) { return vrp.prefix.family == family; }))
        out.sequence([&] { write_family(family); });
    }
  });
}

Aspa read_aspa(der::Reader& fields) {
  Aspa aspa{read_as_number(fields), {}};
  for (der::Reader list = fields.sequence("providers"); !list.at_end();)
    aspa.providers.push_back(read_as_number(list));
  fields.finish("providers");
  return aspa;
}

void write_aspa(der::Writer& out, const Aspa& aspa) {
  out.number(aspa.customer);
  out.sequence([&] {
    for (const std::uint32_t provider : aspa.providers) out.number(provider);
  });
}

}  // namespace rpki
