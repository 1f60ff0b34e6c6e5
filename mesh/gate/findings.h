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

class Findings {
 public:
  Findings(store::ObjectWriter& objects, std::string release)
      : objects_(objects), release_(std::move(release)) {}

  /// What `check_certificate` would give, if it is known to pass.
  std::optional<rpki::Authority> certificate(const rpki::Digest& hash, const Issuer& issuer);
  void keep(const rpki::Digest& hash, const rpki::Authority& certificate, const Issuer& issuer);

  /// What `check_manifest` would give, if that and `check_crl` are known to pass.
  std::optional<CheckedManifest> manifest(const rpki::Digest& hash, rpki::ByteView encoded,
                                          const rpki::RsyncUri& found_at, const Issuer& issuer);
  void keep(const CheckedManifest& manifest, const rpki::Crl& crl, const Issuer& issuer);

 private:
  /// `place` is empty for a certificate.
  std::optional<rpki::Bytes> load(const rpki::Digest& hash, std::string_view place,
                                  const Issuer& issuer);
  void save(const rpki::Digest& hash, std::string_view place, const Issuer& issuer,
            rpki::ByteView fields);

  store::ObjectWriter& objects_;
  std::string release_;
};

}  // namespace mesh
