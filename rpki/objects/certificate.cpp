#include "rpki/objects/certificate.h"

#include <algorithm>

#include "rpki/base/envelope.h"
#include "rpki/base/text.h"
#include "rpki/objects/x509_fields.h"

namespace rpki {
namespace {

/// Each URI is kept in memory, and a signedObject URI is copied into a partition that other CAs
/// share, so one certificate may not bring many.
constexpr int max_access_descriptions = 16;
constexpr std::size_t max_location_size = 2048;

/// 1.3.6.1.5.5.7.3.30
constexpr auto bgpsec_router = oid::of<0x2b, 0x06, 0x01, 0x05, 0x05, 0x07, 0x03, 0x1e>;
/// A SubjectPublicKeyInfo for P-256, up to its point.
constexpr std::string_view p256_key_start = "3059301306072a8648ce3d020106082a8648ce3d030107034200";

Owned<X509, X509_free> decode_x509(ByteView encoded) {
  return decode_with<X509_free>(d2i_X509, X509_new_ex(parsing_context(), nullptr), encoded);
}

std::optional<std::string_view> uri_in(const GENERAL_NAME* name) {
  if (name->type != GEN_URI) return std::nullopt;
  const std::string_view uri = as_text(view_of(name->d.uniformResourceIdentifier));
  if (uri.size() > max_location_size || !std::ranges::all_of(uri, is_graphic)) {
    reject("the URI '{}' is too long or holds odd characters", printable(uri));
  }
  return uri;
}

/// A CA that joins a directory and a name carelessly makes these, and rsync takes no notice.
RsyncUri without_empty_segments(std::string_view uri) {
  std::string text(uri);
  for (std::size_t at = text.find("://") + 3; (at = text.find("//", at)) != std::string::npos;)
    text.erase(at, 1);
  return RsyncUri(text);
}

/// The content of an AIA or SIA extension.
class AccessList {
 public:
  AccessList(Extensions& extensions, int nid)
      : list_(extensions.take(nid, AUTHORITY_INFO_ACCESS_free)) {
    require(size() <= max_access_descriptions, "has more than 16 URIs in its AIA or SIA");
  }

  bool present() const { return list_ != nullptr; }

  std::vector<std::string> uris(int method) const {
    std::vector<std::string> found;
    for (int i = 0; i < size(); ++i) {
      const ACCESS_DESCRIPTION* access = sk_ACCESS_DESCRIPTION_value(list_.get(), i);
      if (OBJ_obj2nid(access->method) != method) continue;
      if (const auto uri = uri_in(access->location)) found.emplace_back(*uri);
    }
    return found;
  }

  /// At least one.
  std::vector<RsyncUri> rsync_uris(int method, const char* rule) const {
    std::vector<RsyncUri> found;
    for (const std::string& uri : uris(method)) {
      if (is_rsync(uri)) found.push_back(without_empty_segments(uri));
    }
    if (found.empty()) reject("has no rsync URI for {} ({})", OBJ_nid2sn(method), rule);
    return found;
  }

 private:
  int size() const { return sk_ACCESS_DESCRIPTION_num(list_.get()); }

  std::unique_ptr<AUTHORITY_INFO_ACCESS, void (*)(AUTHORITY_INFO_ACCESS*)> list_;
};

CaLocations read_ca_locations(const AccessList& sia) {
  constexpr const char* rule = "RFC 6487 section 4.8.8.1";
  CaLocations locations{sia.rsync_uris(NID_caRepository, rule).front().as_directory(),
                        sia.rsync_uris(NID_rpkiManifest, rule),
                        {}};
  require(std::ranges::none_of(locations.manifests,
                               [](const RsyncUri& uri) { return uri.filename().empty(); }),
          "its manifest URI names a directory (RFC 6487 section 4.8.8.1)");
  const std::vector<std::string> notifications = sia.uris(NID_rpkiNotify);
  const auto secure = std::ranges::find_if(notifications, is_https);
  if (secure != notifications.end()) locations.notification = *secure;
  return locations;
}

std::vector<std::string> read_signed_object_uris(const AccessList& sia) {
  sia.rsync_uris(NID_signedObject, "RFC 6487 section 4.8.8.2");
  // rpkiNotify does not belong here either, but real EE certificates carry it.
  require(sia.uris(NID_caRepository).empty() && sia.uris(NID_rpkiManifest).empty(),
          "is not a CA but has a CA's SIA (RFC 6487 section 4.8.8.2)");
  return sia.uris(NID_signedObject);
}

bool take_is_ca(Extensions& extensions, const X509* x509) {
  // An EE certificate should have no basicConstraints, but one that says "no CA" does no harm.
  const Owned<BASIC_CONSTRAINTS, BASIC_CONSTRAINTS_free> said(static_cast<BASIC_CONSTRAINTS*>(
      X509_get_ext_d2i(x509, NID_basic_constraints, nullptr, nullptr)));
  if (said && said->ca == 0) return false;
  const auto constraints = extensions.take(NID_basic_constraints, BASIC_CONSTRAINTS_free);
  require(!constraints || constraints->pathlen == nullptr,
          "its basicConstraints has a path length (RFC 6487 section 4.8.1)");
  return constraints != nullptr;
}

void take_key_usage(Extensions& extensions, bool is_ca) {
  const auto usage = extensions.take(NID_key_usage, ASN1_BIT_STRING_free);
  require(usage != nullptr, "has no keyUsage (RFC 6487 section 4.8.4)");
  const ByteView bits = view_of(usage.get());
  const unsigned expected = is_ca ? KU_KEY_CERT_SIGN | KU_CRL_SIGN : KU_DIGITAL_SIGNATURE;
  if (bits.empty() || bits[0] != expected ||
      std::ranges::any_of(bits.subspan(1), [](std::uint8_t octet) { return octet != 0; })) {
    reject("its keyUsage must be {} alone (RFC 6487 section 4.8.4)",
           is_ca ? "keyCertSign and cRLSign" : "digitalSignature");
  }
  require(!is_ca || !extensions.has(NID_ext_key_usage),
          "has an extendedKeyUsage (RFC 6487 section 4.8.5)");
}

void take_subject_key_id(Extensions& extensions, const KeyId& key_id) {
  const auto id = extensions.take(NID_subject_key_identifier, ASN1_OCTET_STRING_free);
  require(id && same_bytes(view_of(id.get()), key_id.bytes),
          "its SKI is missing or is not the SHA-1 of its key (RFC 6487 section 4.8.2)");
}

void take_policy(Extensions& extensions) {
  const auto policies = extensions.take(NID_certificate_policies, CERTIFICATEPOLICIES_free);
  require(policies && sk_POLICYINFO_num(policies.get()) == 1,
          "must have exactly one certificate policy (RFC 6487 section 4.8.9)");
  const POLICYINFO* policy = sk_POLICYINFO_value(policies.get(), 0);
  require(OBJ_obj2nid(policy->policyid) == NID_ipAddr_asNumber,
          "its policy is not the RPKI's (RFC 6484 section 1.2)");
  const int qualifiers = sk_POLICYQUALINFO_num(policy->qualifiers);
  require(
      qualifiers <= 0 ||
          (qualifiers == 1 &&
           OBJ_obj2nid(sk_POLICYQUALINFO_value(policy->qualifiers, 0)->pqualid) == NID_id_qt_cps),
      "has a policy qualifier other than one CPS pointer (RFC 7318 section 2)");
}

std::optional<RsyncUri> take_crl_uri(Extensions& extensions) {
  const auto points = extensions.take(NID_crl_distribution_points, CRL_DIST_POINTS_free);
  if (!points) return std::nullopt;
  std::optional<RsyncUri> first;
  for (int i = 0; i < sk_DIST_POINT_num(points.get()); ++i) {
    const DIST_POINT* point = sk_DIST_POINT_value(points.get(), i);
    if (point->reasons != nullptr || point->CRLissuer != nullptr || point->distpoint == nullptr ||
        point->distpoint->type != 0)
      throw BadInput(
          "its CRL distribution point must be a full name alone (RFC 6487 section 4.8.6)");
    const GENERAL_NAMES* names = point->distpoint->name.fullname;
    for (int j = 0; j < sk_GENERAL_NAME_num(names); ++j) {
      const auto uri = uri_in(sk_GENERAL_NAME_value(names, j));
      if (!first && uri && is_rsync(*uri)) first = without_empty_segments(*uri);
    }
  }
  require(first.has_value(), "has no rsync URI for its CRL (RFC 6487 section 4.8.6)");
  return first;
}

void take_issuer_references(Extensions& extensions, const KeyId& key_id, bool is_ca,
                            CertificateFields& certificate) {
  certificate.aki = extensions.take_authority_key_id();
  certificate.crl = take_crl_uri(extensions);
  const AccessList aia(extensions, NID_info_access);
  if (certificate.aki.value_or(key_id) == key_id) {
    require(is_ca && !certificate.crl && !aia.present(),
            "has no AKI of another key, so it must be a trust anchor: a CA without a CRL "
            "distribution point or an AIA (RFC 6487 sections 4.8.3, 4.8.6 and 4.8.7)");
    return;
  }
  require(certificate.crl.has_value(), "has no CRL distribution point (RFC 6487 section 4.8.6)");
  const auto issuers = aia.rsync_uris(NID_ad_ca_issuers, "RFC 6487 section 4.8.7");
  if (issuers.size() > 1) certificate.oddity = "names two issuers (RFC 6487 section 4.8.7)";
  certificate.issuer_certificate = issuers.front();
}

/// Leaves the SIA, the extendedKeyUsage and whatever is unknown. Returns whether it is a CA's.
bool take_common_extensions(Extensions& extensions, const X509* x509, const KeyId& key_id,
                            CertificateFields& certificate) {
  const bool is_ca = take_is_ca(extensions, x509);
  if (extensions.has(NID_basic_constraints))
    certificate.oddity = "has basicConstraints, but is no CA (RFC 6487 section 4.8.1)";
  take_key_usage(extensions, is_ca);
  take_subject_key_id(extensions, key_id);
  take_policy(extensions);
  certificate.resources = extensions.take_resources();
  take_issuer_references(extensions, key_id, is_ca, certificate);
  return is_ca;
}

void read_basic_fields(const X509* x509, ByteView encoded, CertificateFields& certificate) {
  require(X509_get_version(x509) == X509_VERSION_3,
          "is not X.509 version 3 (RFC 6487 section 4.1)");
  const ASN1_BIT_STRING* issuer_id = nullptr;
  const ASN1_BIT_STRING* subject_id = nullptr;
  X509_get0_uids(x509, &issuer_id, &subject_id);
  require(issuer_id == nullptr && subject_id == nullptr,
          "has a unique identifier field (RFC 6487 section 4)");
  certificate.signature = read_signature(encoded);
  const X509_ALGOR* algorithm = nullptr;
  X509_get0_signature(nullptr, &algorithm, x509);
  if (X509_ALGOR_cmp(algorithm, X509_get0_tbs_sigalg(x509)) != 0)
    certificate.oddity = "spells its signature algorithm in two ways (RFC 5280 section 4.1.1.2)";
  certificate.serial = read_serial(X509_get0_serialNumber(x509));
  certificate.issuer = read_name(X509_get_issuer_name(x509), "issuer");
  certificate.validity = {read_time(X509_get0_notBefore(x509), "notBefore"),
                          read_time(X509_get0_notAfter(x509), "notAfter")};
  require(certificate.validity.from <= certificate.validity.until,
          "its notAfter is before its notBefore (RFC 6487 section 4.6)");
}

Bytes key_info_of(const X509* x509) {
  return encode_with(i2d_X509_PUBKEY, X509_get_X509_PUBKEY(x509));
}

bool has_router_purpose(const EXTENDED_KEY_USAGE* usages) {
  for (int i = 0; i < sk_ASN1_OBJECT_num(usages); ++i) {
    if (OBJ_obj2nid(sk_ASN1_OBJECT_value(usages, i)) == NID_id_kp_bgpsec_router) return true;
  }
  return false;
}

/// Returns the key's identifier.
KeyId check_router_key(ByteView info) {
  constexpr std::uint8_t uncompressed = 4;
  const ByteView point = info.subspan(std::min(info.size(), p256_key_start.size() / 2));
  require(to_hex(info).starts_with(p256_key_start) && !point.empty() && point[0] == uncompressed &&
              decode_with<EVP_PKEY_free, EVP_PKEY>(d2i_PUBKEY, nullptr, info),
          "its key is not an uncompressed point on P-256 (RFC 8608 section 3.1)");
  return key_id_of(point);
}

}  // namespace

Certificate read_certificate(const X509* x509, ByteView encoded) {
  Certificate certificate{PublicKey(key_info_of(x509))};
  read_basic_fields(x509, encoded, certificate);
  Extensions extensions(X509_get0_extensions(x509));
  const bool is_ca = take_common_extensions(extensions, x509, certificate.key.id(), certificate);
  const AccessList sia(extensions, NID_sinfo_access);
  if (is_ca) {
    certificate.ca = read_ca_locations(sia);
  } else {
    certificate.signed_objects = read_signed_object_uris(sia);
  }
  if (extensions.has(NID_ext_key_usage))
    certificate.oddity = "has an extendedKeyUsage (RFC 6487 section 4.8.5)";
  extensions.refuse_unknown_critical();
  try {
    certificate.subject = read_name(X509_get_subject_name(x509), "subject");
  } catch (const BadInput&) {
    if (is_ca) throw;  // Nothing is ever compared with an EE certificate's subject.
    certificate.oddity = "has a malformed subject (RFC 6487 section 4.5)";
  }
  return certificate;
}

bool Certificate::belongs_at(const RsyncUri& uri) const {
  return std::ranges::any_of(signed_objects, [&](const std::string& location) {
    return location == uri.str() || RsyncUri::parse(location) == uri;
  });
}

Certificate parse_certificate(ByteView encoded) {
  const ErrorQueueGuard guard;
  const auto x509 = decode_x509(encoded);
  require_outright(x509 != nullptr, "is not a DER X.509 certificate");
  return read_certificate(x509.get(), encoded);
}

bool is_router_certificate(ByteView encoded) {
  // Nearly all certificates are CAs', and are told apart without being parsed.
  if (as_text(encoded).find(as_text(bgpsec_router)) == std::string_view::npos) return false;
  const ErrorQueueGuard guard;
  const auto x509 = decode_x509(encoded);
  if (!x509) return false;
  const Owned<EXTENDED_KEY_USAGE, EXTENDED_KEY_USAGE_free> usages(static_cast<EXTENDED_KEY_USAGE*>(
      X509_get_ext_d2i(x509.get(), NID_ext_key_usage, nullptr, nullptr)));
  return has_router_purpose(usages.get());
}

RouterCertificate parse_router_certificate(ByteView encoded) {
  const ErrorQueueGuard guard;
  const auto x509 = decode_x509(encoded);
  require(x509 != nullptr, "is not a DER X.509 certificate");
  RouterCertificate router;
  router.key_info = key_info_of(x509.get());
  router.key_id = check_router_key(router.key_info);
  read_basic_fields(x509.get(), encoded, router);
  router.subject = read_name(X509_get_subject_name(x509.get()), "subject");

  Extensions extensions(X509_get0_extensions(x509.get()));
  require(!extensions.has(NID_basic_constraints),
          "has basicConstraints (RFC 8209 section 3.1.3.1)");
  const auto usages = extensions.take(NID_ext_key_usage, EXTENDED_KEY_USAGE_free);
  require(has_router_purpose(usages.get()),
          "its extendedKeyUsage is not a router's (RFC 8209 section 3.1.3.2)");
  require(!extensions.has(NID_sinfo_access), "has an SIA (RFC 8209 section 3.1.3.3)");
  require(!extensions.has(NID_sbgp_ipAddrBlock), "has IP resources (RFC 8209 section 3.1.3.4)");
  take_common_extensions(extensions, x509.get(), router.key_id, router);
  require(router.resources.lists_any(), "lists no AS number (RFC 8209 section 3.1.3.5)");
  extensions.refuse_unknown_critical();
  return router;
}

}  // namespace rpki
