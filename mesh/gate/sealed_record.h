// The form in which findings are stored.
//
// Each record is sealed with a hash of itself, its object and the release that made it. One that is
// damaged, or from a release with other rules, is as good as none.
#pragma once

#include "mesh/gate/manifest_checks.h"

namespace mesh {

/// Names all of an issuer that a check depends on.
rpki::Digest digest_of(const Issuer& issuer);

/// What a record is about, and who made it.
struct RecordSubject {
  std::string_view release;
  const rpki::Digest& object;
  /// Empty if the checks do not depend on where the object was found.
  std::string_view place;
  const Issuer& issuer;
};

rpki::Bytes seal(const RecordSubject& subject, rpki::ByteView fields);
/// The fields, if the record is sound and is about that subject.
std::optional<rpki::Bytes> unseal(const RecordSubject& subject, rpki::ByteView sealed);

// The fields are DER. These are the ones that it has no type for.

void write_text(rpki::der::Writer& out, std::string_view text);
std::string read_text(rpki::der::Reader& fields);
void write_validity(rpki::der::Writer& out, const rpki::Validity& validity);
rpki::Validity read_validity(rpki::der::Reader& fields);
void write_resources(rpki::der::Writer& out, const rpki::Resources& resources);
rpki::Resources read_resources(rpki::der::Reader& fields);

}  // namespace mesh
