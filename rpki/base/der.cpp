#include "rpki/base/der.h"

#include <algorithm>

#include "rpki/base/error.h"

namespace rpki::der {
namespace {

constexpr std::uint8_t constructed_bit = 0x20;
constexpr std::uint8_t long_form_bit = 0x80;
constexpr std::size_t end_marker_size = 2;

struct Header {
  std::size_t size = 2;
  std::size_t content_size = 0;
  bool indefinite = false;
  bool minimal = true;
};

std::optional<Header> read_header(ByteView bytes) {
  if (bytes.size() < 2) return std::nullopt;
  require((bytes[0] & 0x1fU) != 0x1f, "has an ASN.1 tag that the RPKI does not use");
  Header header;
  if (bytes[1] < long_form_bit) {
    header.content_size = bytes[1];
    return header;
  }
  const std::size_t length_octets = bytes[1] - long_form_bit;
  if (length_octets == 0) {
    require((bytes[0] & constructed_bit) != 0, "has a primitive ASN.1 value of indefinite length");
    header.indefinite = true;
    header.minimal = false;
    return header;
  }
  require(length_octets <= 4, "has an ASN.1 length of more than four octets");
  header.size += length_octets;
  if (bytes.size() < header.size) return std::nullopt;
  header.content_size = big_endian(bytes.subspan(2, length_octets));
  header.minimal = bytes[2] != 0 && header.content_size >= long_form_bit;
  return header;
}

template <typename Fixed>
Fixed fixed_octets(Reader& reader, const char* field) {
  const ByteView octets = reader.content(tag::octet_string, field);
  const auto value = Fixed::from(octets);
  if (!value) reject("{} is {} octets long, not {}", field, octets.size(), sizeof(Fixed));
  return *value;
}

}  // namespace

// Counts open elements instead of recursing, so nesting costs no stack.
std::optional<std::size_t> element_size(ByteView bytes) {
  std::size_t at = 0;
  std::size_t open = 0;
  while (at == 0 || open > 0) {
    const auto header = read_header(bytes.subspan(at));
    if (!header) return std::nullopt;
    if (header->indefinite) {
      ++open;
    } else if (bytes[at] == 0) {
      require(open > 0 && bytes[at + 1] == 0, "has a stray ASN.1 end marker");
      --open;
    }
    at += header->size + header->content_size;
    if (at > bytes.size()) return std::nullopt;
  }
  return at;
}

void Reader::finish(const char* field) const {
  if (!at_end()) reject("{} is followed by {} unexpected bytes", field, rest_.size());
}

ByteView Reader::content(Tag tag, const char* field) {
  if (at_end()) reject("{} is missing", field);
  if (!next_is(tag)) reject("{} has ASN.1 tag {:#04x}, not {:#04x}", field, rest_.front(), tag);
  const auto header = read_header(rest_);
  if (!header) reject("{} is cut short", field);
  if (rules_ == Rules::der && !header->minimal) reject("the length of {} is not DER", field);
  const auto size = header->indefinite ? element_size(rest_) : header->size + header->content_size;
  if (!size || *size > rest_.size()) reject("{} is cut short", field);
  const std::size_t trailer = header->indefinite ? end_marker_size : 0;
  const ByteView inside = rest_.subspan(header->size, *size - header->size - trailer);
  rest_ = rest_.subspan(*size);
  return inside;
}

ByteView Reader::whole(Tag tag, const char* field) {
  const ByteView before = rest_;
  content(tag, field);
  return before.first(before.size() - rest_.size());
}

Reader Reader::last(const char* field, Tag tag) {
  const Reader inside = enter(tag, field);
  finish(field);
  return inside;
}

Uint159 Reader::long_number(const char* field) {
  const ByteView octets = content(tag::integer, field);
  if (octets.empty() || (octets.size() > 1 && octets[0] == 0 && octets[1] < 0x80)) {
    reject("{} is not a DER INTEGER", field);
  }
  if (octets[0] >= 0x80) reject("{} is negative", field);
  const auto value = Uint159::from_magnitude(octets);
  if (!value) reject("{} is longer than 20 octets (above 2^159-1)", field);
  return *value;
}

std::uint64_t Reader::number(const char* field, std::uint64_t min, std::uint64_t max) {
  const Uint159 value = long_number(field);
  if (value < Uint159(min) || value > Uint159(max)) {
    reject("{} is {}, outside {} to {}", field, value.decimal(), min, max);
  }
  return big_endian(value.magnitude());
}

Time Reader::time(const char* field) {
  const auto value = parse_generalized_time(as_text(content(tag::generalized_time, field)));
  if (!value) reject("{} is not of the form YYYYMMDDHHMMSSZ (RFC 5280 section 4.1.2.5.2)", field);
  return *value;
}

std::string_view Reader::ia5(const char* field, Tag tag) {
  const ByteView octets = content(tag, field);
  if (std::ranges::any_of(octets, [](std::uint8_t octet) { return octet >= 0x80; })) {
    reject("{} is not ASCII", field);
  }
  return as_text(octets);
}

Digest Reader::digest(const char* field) {
  return fixed_octets<Digest>(*this, field);
}

KeyId Reader::key_id(const char* field) {
  return fixed_octets<KeyId>(*this, field);
}

std::size_t Writer::open(Tag tag) {
  bytes_.push_back(tag);
  bytes_.push_back(0);
  return bytes_.size();
}

void Writer::close(std::size_t start) {
  const std::size_t size = bytes_.size() - start;
  if (size < long_form_bit) {
    bytes_[start - 1] = static_cast<std::uint8_t>(size);
    return;
  }
  const Uint159 length(size);
  const ByteView octets = length.magnitude();
  bytes_[start - 1] = static_cast<std::uint8_t>(long_form_bit | octets.size());
  bytes_.insert(bytes_.begin() + static_cast<std::ptrdiff_t>(start), octets.begin(), octets.end());
}

void Writer::element(Tag tag, ByteView content) {
  nest(tag, [&] { raw(content); });
}

void Writer::bits(ByteView content, unsigned unused_bits) {
  nest(tag::bit_string, [&] {
    bytes_.push_back(static_cast<std::uint8_t>(unused_bits));
    raw(content);
  });
}

void Writer::magnitude(ByteView magnitude) {
  nest(tag::integer, [&] {
    if (magnitude.empty() || magnitude.front() >= 0x80) bytes_.push_back(0);
    raw(magnitude);
  });
}

void Writer::time(Time value) {
  text(tag::generalized_time, to_generalized_time(value));
}

}  // namespace rpki::der
