// What the costly checks have found in a certificate or a manifest, kept in the store beside it. So
// a restart, a client's next run or a new certificate further up checks no signature again.
//
// Findings say only what follows from the object's bytes and its issuer's key and name. Dates,
// revocation, resources and limits are judged afresh each time. Faults are not kept.
#pragma once

#include "mesh/gate/rule.h"
#include "store/db/objects.h"

namespace mesh {

// The form in which findings are stored.
//
// Each record is sealed with a hash of itself, its object and the release that made it. One that is
// damaged, or from a release with other rules, is as good as none.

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

// The fields for a certificate that has passed `check_certificate`, and for a manifest that has
// passed `check_manifest` and `check_crl`. Reading them gives what those checks gave.

rpki::Bytes write_findings(const rpki::Authority& certificate);
rpki::Authority read_certificate_findings(rpki::ByteView record);
rpki::Bytes write_findings(const CheckedManifest& manifest, const rpki::Crl& crl);
CheckedManifest read_manifest_findings(rpki::ByteView record, const RecordSubject& subject,
                                       rpki::ByteView encoded, const rpki::RsyncUri& found_at);

}  // namespace mesh
