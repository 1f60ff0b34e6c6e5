// The fields that Erik objects and CCRs have in common:
// SEQUENCE { contentType OID, [0] EXPLICIT SEQUENCE { version DEFAULT 0, ... } }.
#pragma once

#include "rpki/base/der.h"

namespace rpki {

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
