// The single checks on an offered manifest and its CRL, which rule.h puts in order.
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
  /// Set if its CRL is known to pass `check_crl` too.
  std::optional<rpki::Validity> crl_validity;
};

/// The CA that a manifest must be from. With --trust-sources it has no authority.
struct Issuer {
  rpki::KeyId key_id;
  std::shared_ptr<const rpki::Authority> authority;
};

/// These five throw BadInput.
rpki::Manifest parse_in_its_place(rpki::ByteView encoded, const rpki::RsyncUri& found_at);
void check_issued_by(const rpki::Manifest& manifest, const Issuer& issuer);
/// Keeps what the later checks and the tree need.
CheckedManifest keep_checked(rpki::Manifest manifest, const rpki::RsyncUri& found_at);
void check_length(const rpki::ManifestContent& manifest, const Limits& limits);
/// `ee_serial` is that of the manifest that lists it.
rpki::Crl check_crl(rpki::ByteView encoded, const std::string& name,
                    const rpki::SerialNumber& ee_serial, const Issuer& issuer);

/// Whether a partition's reference tells the truth about the manifest.
bool agrees(const rpki::ManifestRef& claim, const CheckedManifest& manifest);
constexpr std::string_view misdescribed =
    "differs from the relay's own listing of it, in size, key, number, date or URI";

/// Whether a listed file must be held: on an FQDN that is not carried, only what the chain needs.
inline bool is_needed(std::string_view file_name, bool carried) {
  return carried || file_name.ends_with(".cer") || file_name.ends_with(".crl");
}

}  // namespace mesh
