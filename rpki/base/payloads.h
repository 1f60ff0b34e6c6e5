// What the RPKI is for: the statements that routers act on. Each type sorts as a CCR lists it.
#pragma once

#include "rpki/base/der.h"
#include "rpki/base/resources.h"

namespace rpki {

struct Prefix {
  /// Takes an address alone too. Empty if it is neither; throws BadInput for a bad length.
  static std::optional<Prefix> parse(std::string_view text);

  ResourceRange range() const;
  bool covers(const Prefix& other) const;
  /// The one of that length which covers it.
  Prefix cut_to(std::uint8_t shorter) const;
  std::string str() const;

  auto operator<=>(const Prefix&) const = default;

  Family family = Family::ipv4;
  /// The bits beyond `length` are zero.
  ResourceValue address{};
  std::uint8_t length = 0;
};

/// A validated ROA payload (RFC 6811).
struct Vrp {
  std::uint32_t origin = 0;
  Prefix prefix;
  std::uint8_t max_length = 0;

  /// 192.0.2.0/24, or 192.0.2.0/24-28.
  std::string prefix_and_length() const;

  auto operator<=>(const Vrp&) const = default;
};

struct Aspa {
  std::uint32_t customer = 0;
  /// Sorted. AS 0 alone says that there is none.
  std::vector<std::uint32_t> providers;

  auto operator<=>(const Aspa&) const = default;
};

struct RouterKey {
  std::uint32_t as_number = 0;
  KeyId id;
  /// A SubjectPublicKeyInfo.
  Bytes info;

  auto operator<=>(const RouterKey&) const = default;
};

constexpr unsigned address_bits(Family family) {
  return family == Family::ipv6 ? 128 : 32;
}

/// Those of `these` that are not among `those`, each once. Both lists are sorted.
std::vector<Vrp> vrps_only_in(std::span<const Vrp> these, std::span<const Vrp> those);

/// AS64496, or 64496.
std::optional<std::uint32_t> parse_as_number(std::string_view text);
ResourceRange as_range(std::uint32_t as_number);
std::uint32_t as_number_of(const ResourceValue& value);

// The ASN.1 that ROAs, ASPAs and CCRs have in common. The readers throw BadInput.

std::uint32_t read_as_number(der::Reader& fields);
/// Reads `asID` and `ipAddrBlocks` (RFC 9582 section 4), and keeps their order. It leaves each
/// maxLength to `check_max_length`, so that the caller can still tell what a bad ROA is about.
std::vector<Vrp> read_vrps(der::Reader& fields);
void check_max_length(const Vrp& vrp);
/// All of them must have one origin.
void write_vrps(der::Writer& out, std::span<const Vrp> vrps);
/// Reads `customerASID` and `providers`, in whatever order those are.
Aspa read_aspa(der::Reader& fields);
void write_aspa(der::Writer& out, const Aspa& aspa);

}  // namespace rpki
