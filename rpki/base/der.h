// Reading and writing the part of ASN.1 that the Erik, CCR and manifest payloads use.
// OpenSSL parses X.509 and CMS. This reads the fields of those that it does not show, and skims
// objects that have been checked before.
#pragma once

#include "rpki/base/bytes.h"
#include "rpki/base/digest.h"
#include "rpki/base/number.h"
#include "rpki/base/time.h"

namespace rpki::der {

using Tag = std::uint8_t;

namespace tag {
constexpr Tag boolean = 0x01;
constexpr Tag integer = 0x02;
constexpr Tag bit_string = 0x03;
constexpr Tag octet_string = 0x04;
constexpr Tag null = 0x05;
constexpr Tag oid = 0x06;
constexpr Tag printable_string = 0x13;
constexpr Tag ia5_string = 0x16;
constexpr Tag utc_time = 0x17;
constexpr Tag generalized_time = 0x18;
constexpr Tag sequence = 0x30;
constexpr Tag set = 0x31;
constexpr Tag uri = 0x86;  // the GeneralName choice

/// A context tag around other elements.
constexpr Tag context(unsigned number) {
  return static_cast<Tag>(0xa0U | number);
}
}  // namespace tag

/// The size of the BER element that `bytes` starts with, or nothing if more bytes are needed to
/// tell or to complete it. Throws BadInput if no element can start so.
std::optional<std::size_t> element_size(ByteView bytes);

enum class Rules : std::uint8_t { der, ber };

/// Walks a run of elements. Each call names the field that it expects, for the message in the
/// BadInput that it throws.
class Reader {
 public:
  explicit Reader(ByteView bytes, Rules rules = Rules::der) : rest_(bytes), rules_(rules) {}

  bool at_end() const { return rest_.empty(); }
  bool next_is(Tag tag) const { return !rest_.empty() && rest_.front() == tag; }
  ByteView rest() const { return rest_; }
  void finish(const char* field) const;

  /// The next element without, or with, its header.
  ByteView content(Tag tag, const char* field);
  ByteView whole(Tag tag, const char* field);
  void skip() { content(at_end() ? tag::sequence : rest_.front(), "a field"); }
  Reader enter(Tag tag, const char* field) { return Reader(content(tag, field), rules_); }
  Reader sequence(const char* field) { return enter(tag::sequence, field); }
  /// Enters an element that nothing may follow.
  Reader last(const char* field, Tag tag = tag::sequence);

  Uint159 long_number(const char* field);
  std::uint64_t number(const char* field, std::uint64_t min, std::uint64_t max);
  Time time(const char* field);
  std::string_view ia5(const char* field, Tag tag = tag::ia5_string);
  Digest digest(const char* field);
  KeyId key_id(const char* field);

 private:
  ByteView rest_;
  Rules rules_;
};

class Writer {
 public:
  /// Wraps whatever `fill` writes in an element.
  template <typename Fill>
  void nest(Tag tag, const Fill& fill) {
    const std::size_t start = open(tag);
    fill();
    close(start);
  }
  template <typename Fill>
  void sequence(const Fill& fill) {
    nest(tag::sequence, fill);
  }

  void element(Tag tag, ByteView content);
  void raw(ByteView encoded) { append(bytes_, encoded); }
  void oid(ByteView content) { element(tag::oid, content); }
  void octets(ByteView content) { element(tag::octet_string, content); }
  void bits(ByteView content, unsigned unused_bits = 0);
  /// A non-negative INTEGER from its big-endian magnitude.
  void magnitude(ByteView magnitude);
  void number(const Uint159& value) { magnitude(value.magnitude()); }
  void number(std::uint64_t value) { number(Uint159(value)); }
  void time(Time value);
  void text(Tag tag, std::string_view value) { element(tag, as_bytes(value)); }

  Bytes take() { return std::move(bytes_); }

 private:
  std::size_t open(Tag tag);
  void close(std::size_t start);

  Bytes bytes_;
};

}  // namespace rpki::der
