// The checks on one offered manifest and its CRL that give the same answer at any time.
#pragma once

#include "mesh/host/settings.h"
#include "rpki/base/error.h"
#include "rpki/objects/authority.h"
#include "rpki/objects/manifest.h"

namespace mesh {

/// A fault that no CA's certificate could excuse, so that no honest relay would have offered it.
class Forgery : public rpki::BadInput {
 public:
  using BadInput::BadInput;
};

/// A manifest that is its CA's and in its place.
struct CheckedManifest {
  rpki::RsyncUri uri;
  rpki::ManifestRef ref;
  rpki::ManifestContent content;
  rpki::Validity ee_validity;
  rpki::SerialNumber ee_serial;
  rpki::ManifestFile crl;
};

/// The CA that a manifest must be from. With --trust-sources it has no authority, and perhaps no
/// key.
struct Issuer {
  rpki::KeyId key_id;
  const rpki::Authority* authority = nullptr;
  const rpki::Verifier* key = nullptr;
};

/// These throw BadInput.
CheckedManifest check_manifest(rpki::ByteView encoded, const rpki::RsyncUri& found_at,
                               const Issuer& issuer, const Limits& limits);
rpki::Crl check_crl(rpki::ByteView encoded, const CheckedManifest& manifest, const Issuer& issuer);

/// Whether a partition's reference tells the truth about the manifest.
bool agrees(const rpki::ManifestRef& claim, const CheckedManifest& manifest);

}  // namespace mesh
