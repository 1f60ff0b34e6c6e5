// Makes signed RPKI objects from plain descriptions. Nothing is checked, so that a test can ask for
// any fault; that is also why OpenSSL's builders are not used.
#pragma once

#include <functional>

#include "rpki/base/der.h"
#include "rpki/objects/manifest.h"
#include "sim/ca/keys.h"

namespace sim {

// The object identifiers that the test CA writes.

namespace oids {
constexpr std::string_view sha256 = "2.16.840.1.101.3.4.2.1";
constexpr std::string_view rsa_encryption = "1.2.840.113549.1.1.1";
constexpr std::string_view sha256_with_rsa = "1.2.840.113549.1.1.11";
constexpr std::string_view common_name = "2.5.4.3";

constexpr std::string_view subject_key_id = "2.5.29.14";
constexpr std::string_view key_usage = "2.5.29.15";
constexpr std::string_view basic_constraints = "2.5.29.19";
constexpr std::string_view crl_number = "2.5.29.20";
constexpr std::string_view crl_distribution_points = "2.5.29.31";
constexpr std::string_view certificate_policies = "2.5.29.32";
constexpr std::string_view authority_key_id = "2.5.29.35";
constexpr std::string_view authority_info_access = "1.3.6.1.5.5.7.1.1";
constexpr std::string_view ip_resources = "1.3.6.1.5.5.7.1.7";
constexpr std::string_view as_resources = "1.3.6.1.5.5.7.1.8";
constexpr std::string_view subject_info_access = "1.3.6.1.5.5.7.1.11";
constexpr std::string_view rpki_policy = "1.3.6.1.5.5.7.14.2";

constexpr std::string_view ca_issuers = "1.3.6.1.5.5.7.48.2";
constexpr std::string_view ca_repository = "1.3.6.1.5.5.7.48.5";
constexpr std::string_view rpki_manifest = "1.3.6.1.5.5.7.48.10";
constexpr std::string_view signed_object = "1.3.6.1.5.5.7.48.11";
constexpr std::string_view rpki_notify = "1.3.6.1.5.5.7.48.13";

constexpr std::string_view signed_data = "1.2.840.113549.1.7.2";
constexpr std::string_view content_type = "1.2.840.113549.1.9.3";
constexpr std::string_view message_digest = "1.2.840.113549.1.9.4";
constexpr std::string_view signing_time = "1.2.840.113549.1.9.5";
constexpr std::string_view roa = "1.2.840.113549.1.9.16.1.24";
constexpr std::string_view manifest = "1.2.840.113549.1.9.16.1.26";
}  // namespace oids

/// With its tag and length.
rpki::Bytes encode_oid(std::string_view dotted);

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
