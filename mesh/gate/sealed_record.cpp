#include "mesh/gate/sealed_record.h"

#include "rpki/base/payloads.h"

namespace mesh {
namespace {

/// A record is this much of its seal, the issuer's digest, and then its fields.
constexpr std::size_t seal_size = 16;

rpki::Bytes seal_of(const RecordSubject& subject, rpki::ByteView record) {
  rpki::der::Writer out;
  write_text(out, subject.release);
  out.octets(subject.object.bytes);
  write_text(out, subject.place);
  out.octets(subject.issuer.key_id.bytes);
  out.raw(record);
  const rpki::Digest digest = rpki::sha256(out.take());
  return rpki::to_bytes(std::span(digest.bytes).first(seal_size));
}

}  // namespace

rpki::Digest digest_of(const Issuer& issuer) {
  rpki::der::Writer out;
  out.octets(issuer.key_id.bytes);
  if (issuer.authority) {
    out.octets(issuer.authority->key.modulus());
    write_text(out, issuer.authority->subject);
  }
  return rpki::sha256(out.take());
}

rpki::Bytes seal(const RecordSubject& subject, rpki::ByteView fields) {
  rpki::Bytes record = rpki::to_bytes(digest_of(subject.issuer).bytes);
  rpki::append(record, fields);
  rpki::Bytes sealed = seal_of(subject, record);
  rpki::append(sealed, record);
  return sealed;
}

std::optional<rpki::Bytes> unseal(const RecordSubject& subject, rpki::ByteView sealed) {
  constexpr std::size_t digest_size = sizeof(rpki::Digest);
  if (sealed.size() < seal_size + digest_size) return std::nullopt;
  const rpki::ByteView record = sealed.subspan(seal_size);
  if (!rpki::same_bytes(seal_of(subject, record), sealed.first(seal_size))) return std::nullopt;
  // What has passed with a key also passes without one.
  if (subject.issuer.authority &&
      rpki::Digest::from(record.first(digest_size)) != digest_of(subject.issuer))
    return std::nullopt;
  return rpki::to_bytes(record.subspan(digest_size));
}

void write_text(rpki::der::Writer& out, std::string_view text) {
  out.octets(rpki::as_bytes(text));
}

std::string read_text(rpki::der::Reader& fields) {
  return std::string(rpki::as_text(fields.content(rpki::der::tag::octet_string, "a text")));
}

void write_validity(rpki::der::Writer& out, const rpki::Validity& validity) {
  out.time(validity.from);
  out.time(validity.until);
}

rpki::Validity read_validity(rpki::der::Reader& fields) {
  return {fields.time("a start"), fields.time("an end")};
}

void write_resources(rpki::der::Writer& out, const rpki::Resources& resources) {
  for (const rpki::Family family : rpki::all_families) {
    if (resources[family].inherits) out.element(rpki::der::tag::null, {});
    out.nest(rpki::der::tag::octet_string, [&] {
      for (const rpki::ResourceRange& range : resources[family].ranges) {
        out.raw(std::span(range.first).first(rpki::address_bits(family) / 8));
        out.raw(std::span(range.last).first(rpki::address_bits(family) / 8));
      }
    });
  }
}

rpki::Resources read_resources(rpki::der::Reader& fields) {
  rpki::Resources resources;
  for (const rpki::Family family : rpki::all_families) {
    const std::size_t size = rpki::address_bits(family) / 8;
    resources[family].inherits = fields.next_is(rpki::der::tag::null);
    if (resources[family].inherits) fields.skip();
    for (rpki::ByteView rest = fields.content(rpki::der::tag::octet_string, "ranges");
         rest.size() >= size * 2; rest = rest.subspan(size * 2)) {
      rpki::ResourceRange& range = resources[family].ranges.emplace_back();
      std::ranges::copy(rest.first(size), range.first.begin());
      std::ranges::copy(rest.subspan(size, size), range.last.begin());
    }
  }
  return resources;
}

}  // namespace mesh
