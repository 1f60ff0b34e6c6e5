// The fields that Erik objects and CCRs have in common:
// SEQUENCE { contentType OID, [0] EXPLICIT SEQUENCE { version DEFAULT 0, ... } }.
#pragma once

#include <array>
#include <cstdint>

#include "rpki/base/der.h"

namespace rpki {

// The object identifiers that our own codecs read and write, as DER content octets.

namespace oid {

template <std::uint8_t... Octets>
constexpr std::array<std::uint8_t, sizeof...(Octets)> of{Octets...};

/// 2.16.840.1.101.3.4.2.1
constexpr auto sha256 = of<0x60, 0x86, 0x48, 0x01, 0x65, 0x03, 0x04, 0x02, 0x01>;
/// 1.2.840.113549.1.7.2
constexpr auto signed_data = of<0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x07, 0x02>;
/// 1.3.6.1.5.5.7.48.11
constexpr auto signed_object = of<0x2b, 0x06, 0x01, 0x05, 0x05, 0x07, 0x30, 0x0b>;
/// 1.2.840.113549.1.9.16.1.54
constexpr auto ccr = of<0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x09, 0x10, 0x01, 0x36>;
/// 1.2.840.113549.1.9.16.1.55
constexpr auto erik_index = of<0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x09, 0x10, 0x01, 0x37>;
/// 1.2.840.113549.1.9.16.1.56
constexpr auto erik_partition =
    of<0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x09, 0x10, 0x01, 0x38>;
/// 1.2.840.113549.1.9.16.1.59
constexpr auto erik_segment_index =
    of<0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x09, 0x10, 0x01, 0x3b>;
/// 1.3.6.1.4.1.41948.826
constexpr auto early_erik_index = of<0x2b, 0x06, 0x01, 0x04, 0x01, 0x82, 0xc7, 0x5c, 0x86, 0x3a>;
/// 1.3.6.1.4.1.41948.827
constexpr auto early_erik_partition =
    of<0x2b, 0x06, 0x01, 0x04, 0x01, 0x82, 0xc7, 0x5c, 0x86, 0x3b>;

}  // namespace oid

struct Envelope {
  ByteView content_type;
  /// The content's fields after the version.
  der::Reader fields;
};

Envelope open_envelope(ByteView encoded);

template <typename Fill>
Bytes write_envelope(ByteView content_type, const Fill& fill) {
  der::Writer out;
  out.sequence([&] {
    out.oid(content_type);
    out.nest(der::tag::context(0), [&] { out.sequence([&] { fill(out); }); });
  });
  return out.take();
}

/// Refuses an explicit version: 0 is the only one, and DER leaves a default out.
void read_default_version(der::Reader& fields);

void read_hash_algorithm(der::Reader& fields);
void write_hash_algorithm(der::Writer& out);

}  // namespace rpki
