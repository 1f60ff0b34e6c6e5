// Resource certificates (RFC 6487), with the checks that need nothing but the certificate.
// The checks against an issuer are in authority.h.
#pragma once

#include <vector>

#include "rpki/base/number.h"
#include "rpki/base/resources.h"
#include "rpki/base/time.h"
#include "rpki/base/uri.h"
#include "rpki/objects/public_key.h"

struct x509_st;

namespace rpki {

/// Where a CA publishes.
struct CaLocations {
  RsyncUri repository;
  /// At least one. RFC 9981 section 3 allows several.
  std::vector<RsyncUri> manifests;
  /// The RRDP notification URL (RFC 8182 section 3.2), or empty.
  std::string notification;

  bool operator==(const CaLocations&) const = default;
};

/// What every kind of resource certificate has.
struct CertificateFields {
  SerialNumber serial;
  std::string issuer;
  std::string subject;
  Validity validity;
  Resources resources;
  Signature signature;

  /// A self-signed certificate may lack the first, and always lacks the others.
  std::optional<KeyId> aki;
  std::optional<RsyncUri> crl;
  std::optional<RsyncUri> issuer_certificate;

  /// A harmless breach of the profile, which is no reason to refuse a whole publication point.
  const char* oddity = nullptr;
};

struct Certificate : CertificateFields {
  explicit Certificate(const PublicKey& subject_key) : key(subject_key) {}

  PublicKey key;
  /// Set in a CA certificate.
  std::optional<CaLocations> ca;
  /// Set in an EE certificate: its signedObject URIs, as spelled.
  std::vector<std::string> signed_objects;

  /// Whether one of its signedObject URIs is `uri`.
  bool belongs_at(const RsyncUri& uri) const;
  bool self_signed() const { return !aki || *aki == key.id(); }
};

/// A BGPsec router's (RFC 8209).
struct RouterCertificate : CertificateFields {
  KeyId key_id;
  /// The SubjectPublicKeyInfo.
  Bytes key_info;
};

/// A CA certificate, or the EE certificate of a signed object. Throws BadInput.
Certificate parse_certificate(ByteView encoded);
Certificate read_certificate(const x509_st* x509, ByteView encoded);

/// Whether this is a BGPsec router's certificate (RFC 8209): a .cer file that leads to no CA.
bool is_router_certificate(ByteView encoded);
/// Throws BadInput.
RouterCertificate parse_router_certificate(ByteView encoded);

}  // namespace rpki
