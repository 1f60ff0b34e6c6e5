#include "rpki/base/envelope.h"

#include "rpki/base/error.h"

namespace rpki {

Envelope open_envelope(ByteView encoded) {
  der::Reader outer = der::Reader(encoded).last("the object");
  const ByteView content_type = outer.content(der::tag::oid, "contentType");
  der::Reader fields = outer.last("content", der::tag::context(0)).last("content");
  read_default_version(fields);
  return {content_type, fields};
}

void read_default_version(der::Reader& fields) {
  if (!fields.next_is(der::tag::context(0))) return;
  const Uint159 version = fields.enter(der::tag::context(0), "version").long_number("version");
  require(version != Uint159(), "spells out version 0, which DER leaves out (X.690 section 11.5)");
  reject("has version {}, and only 0 is defined", version.decimal());
}

void read_hash_algorithm(der::Reader& fields) {
  der::Reader algorithm = fields.sequence("hashAlg");
  require(same_bytes(algorithm.content(der::tag::oid, "hashAlg"), oid::sha256),
          "hashAlg is not SHA-256 (RFC 7935 section 2)");
  algorithm.finish("hashAlg");
}

void write_hash_algorithm(der::Writer& out) {
  out.sequence([&] { out.oid(oid::sha256); });
}

}  // namespace rpki
