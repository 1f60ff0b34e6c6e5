// Makes signed RPKI objects from plain descriptions. Nothing is checked, so that a test can ask for
// any fault; that is also why OpenSSL's builders are not used.
#pragma once

#include <functional>

#include "rpki/objects/manifest.h"
#include "sim/ca/keys.h"

namespace sim {

struct Extension {
  std::string_view oid;
  bool critical = false;
  rpki::Bytes value;
};

/// An access method and a URI.
using Access = std::pair<std::string_view, std::string>;

struct CertificateSpec {
  Key key;
  Key signer;
  rpki::KeyId aki;
  std::uint64_t serial = 0;
  std::string issuer;
  std::string subject;
  rpki::Validity validity;
  rpki::Resources resources;
  bool is_ca = false;
  /// Both are empty for a trust anchor.
  std::string crl_uri;
  std::string issuer_uri;
  std::vector<Access> sia;
  /// The last word on the extensions and on the key's encoding.
  std::function<void(std::vector<Extension>&)> edit_extensions;
  std::optional<rpki::Bytes> key_info;
};

struct CrlSpec {
  Key signer;
  rpki::KeyId aki;
  std::string issuer;
  std::uint64_t number = 0;
  rpki::Validity validity;
  std::vector<std::uint64_t> revoked;
};

struct SignedObjectSpec {
  CertificateSpec ee;
  std::string_view content_type;
  std::optional<rpki::Time> signing_time;
  /// Oddities of real objects: indefinite lengths, and NULL or absent algorithm parameters.
  bool ber = false;
  bool null_digest_parameters = false;
  /// Faults.
  bool omit_content = false;
  bool omit_attributes = false;
};

struct ManifestSpec {
  /// Big-endian, so that it can be out of range.
  rpki::Bytes number;
  rpki::Validity validity;
  std::vector<rpki::ManifestFile> files;
};

rpki::Bytes make_certificate(const CertificateSpec& spec);
rpki::Bytes make_crl(const CrlSpec& spec);
rpki::Bytes make_signed_object(const SignedObjectSpec& spec, rpki::ByteView content);
rpki::Bytes make_manifest_content(const ManifestSpec& spec);
/// For the prefixes in `resources`.
rpki::Bytes make_roa_content(std::uint32_t origin, const rpki::Resources& resources);

/// The prefix of `length` bits whose leading 64 bits are `high`. For AS numbers, the leading 32.
rpki::ResourceRange prefix_range(rpki::Family family, std::uint64_t high, unsigned length);
rpki::Resources all_resources();
rpki::Resources inherited_resources();

}  // namespace sim
