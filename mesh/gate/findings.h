// What the costly checks have found in a certificate or a manifest, kept in the store beside it. So
// a restart, a client's next run or a new certificate further up checks no signature again.
//
// Findings say only what follows from the object's bytes and its issuer's key and name. Dates,
// revocation, resources and limits are judged afresh each time. Faults are not kept.
#pragma once

#include "mesh/gate/sealed_record.h"
#include "store/db/objects.h"

namespace mesh {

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
