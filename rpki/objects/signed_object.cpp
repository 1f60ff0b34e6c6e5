#include "rpki/objects/signed_object.h"

#include <set>

#include <openssl/cms.h>

#include "rpki/base/der.h"
#include "rpki/base/envelope.h"
#include "rpki/base/object_kind.h"
#include "rpki/objects/x509_fields.h"

namespace rpki {
namespace {

constexpr std::string_view binary_signing_time = "1.2.840.113549.1.9.16.2.46";

void free_certificates(STACK_OF(X509) * certificates) {
  sk_X509_pop_free(certificates, X509_free);
}

/// Checks the fields that OpenSSL's CMS interface does not show, and returns the one certificate
/// as it was encoded.
ByteView read_outline(ByteView encoded) {
  using namespace der::tag;
  der::Reader data = signed_data_fields(encoded);
  data.number("the SignedData version", 3, 3);

  der::Reader algorithms = data.enter(set, "digestAlgorithms");
  const ByteView first = algorithms.sequence("digestAlgorithms").content(der::tag::oid, "its OID");
  require(same_bytes(first, oid::sha256) && algorithms.at_end(),
          "its digestAlgorithms must be SHA-256 alone (RFC 6488 section 2.1.2)");
  data.sequence("encapContentInfo");

  der::Reader certificates = data.enter(context(0), "the EE certificate");
  const ByteView certificate = certificates.whole(sequence, "the EE certificate");
  require(certificates.at_end(), "has more than one certificate (RFC 6488 section 2.1.4)");
  require(!data.next_is(context(1)), "carries CRLs (RFC 6488 section 2.1.5)");

  der::Reader signers = data.enter(set, "signerInfos");
  signers.sequence("SignerInfo").number("the SignerInfo version", 3, 3);
  require(signers.at_end(), "has more than one signer (RFC 6488 section 2.1.6)");
  return certificate;
}

void check_signer(CMS_SignerInfo* signer, const Certificate& ee) {
  ASN1_OCTET_STRING* key_id = nullptr;
  CMS_SignerInfo_get0_signer_id(signer, &key_id, nullptr, nullptr);
  require(key_id != nullptr && same_bytes(view_of(key_id), ee.key.id().bytes),
          "its signer is not named by the EE certificate's SKI (RFC 6488 section 2.1.6.2)");

  X509_ALGOR* digest = nullptr;
  X509_ALGOR* signature = nullptr;
  CMS_SignerInfo_get0_algs(signer, nullptr, nullptr, &digest, &signature);
  require(nid_of(digest) == NID_sha256 && (nid_of(signature) == NID_rsaEncryption ||
                                           nid_of(signature) == NID_sha256WithRSAEncryption),
          "is not signed with RSA and SHA-256 (RFC 7935 section 2)");
  require(CMS_unsigned_get_attr_count(signer) < 0,
          "has unsigned attributes (RFC 6488 section 2.1.6.7)");
}

std::optional<Time> read_signing_time(const ASN1_TYPE* value) {
  if (value->type == V_ASN1_UTCTIME) return parse_utc_time(as_text(view_of(value->value.utctime)));
  if (value->type != V_ASN1_GENERALIZEDTIME) return std::nullopt;
  return parse_generalized_time(as_text(view_of(value->value.generalizedtime)));
}

void read_attribute(const ASN1_OBJECT* type, const ASN1_TYPE* value, SignedObject& object) {
  switch (OBJ_obj2nid(type)) {
    case NID_pkcs9_contentType:
      require(value->type == V_ASN1_OBJECT && dotted(value->value.object) == object.content_type,
              "its content-type attribute is not its eContentType (RFC 6488 section 2.1.6.4.1)");
      return;
    case NID_pkcs9_messageDigest:
      require_outright(
          value->type == V_ASN1_OCTET_STRING &&
              same_bytes(view_of(value->value.octet_string), sha256(object.content).bytes),
          "its content does not match the signed digest (RFC 6488 section 2.1.6.4.2)");
      return;
    case NID_pkcs9_signingTime:
      object.signing_time = read_signing_time(value);
      return;
    default:
      require(dotted(type) == binary_signing_time,
              "has a signed attribute that the profile forbids (RFC 6488 section 2.1.6.4)");
      object.has_binary_signing_time = true;
  }
}

/// Returns the digest that the signature covers: that of the attributes as a DER SET.
Digest read_signed_attributes(const CMS_SignerInfo* signer, SignedObject& object) {
  std::set<int> seen;
  der::Writer signed_part;
  signed_part.nest(der::tag::set, [&] {
    for (int i = 0; i < CMS_signed_get_attr_count(signer); ++i) {
      X509_ATTRIBUTE* attribute = CMS_signed_get_attr(signer, i);
      const ASN1_OBJECT* type = X509_ATTRIBUTE_get0_object(attribute);
      require(
          seen.insert(OBJ_obj2nid(type)).second && X509_ATTRIBUTE_count(attribute) == 1,
          "has a signed attribute twice, or without exactly one value (RFC 6488 section 2.1.6.4)");
      read_attribute(type, X509_ATTRIBUTE_get0_type(attribute, 0), object);
      signed_part.raw(encode_with(i2d_X509_ATTRIBUTE, attribute));
    }
  });
  // RFC 9589 also requires a signing-time, but older manifests lack it and some validators take
  // them.
  require(seen.contains(NID_pkcs9_contentType) && seen.contains(NID_pkcs9_messageDigest),
          "lacks the content-type or message-digest attribute (RFC 6488 section 2.1.6.4)");
  return sha256(signed_part.take());
}

}  // namespace

SignedObject parse_signed_object(ByteView encoded) {
  const ErrorQueueGuard guard;
  const auto cms = decode_with<CMS_ContentInfo_free>(
      d2i_CMS_ContentInfo, CMS_ContentInfo_new_ex(parsing_context(), nullptr), encoded);
  require_outright(cms != nullptr, "is not a CMS signed object (RFC 6488 section 2)");
  const ByteView encoded_ee = read_outline(encoded);

  ASN1_OCTET_STRING* const* content = CMS_get0_content(cms.get());
  if (content == nullptr || *content == nullptr)
    throw BadInput("has no eContent (RFC 6488 section 2.1.3.2)");
  const Owned<STACK_OF(X509), free_certificates> certificates(CMS_get1_certs(cms.get()));
  require(sk_X509_num(certificates.get()) == 1, "has no EE certificate (RFC 6488 section 2.1.4)");

  SignedObject object{
      .content_type = dotted(CMS_get0_eContentType(cms.get())),
      .content = to_bytes(view_of(*content)),
      .ee = naming(
          "its EE certificate",
          [&] { return read_certificate(sk_X509_value(certificates.get(), 0), encoded_ee); }),
      .signing_time = {},
      .signature = {}};
  require(!object.ee.ca, "is signed with a CA certificate (RFC 6488 section 2.1.4)");

  CMS_SignerInfo* signer = sk_CMS_SignerInfo_value(CMS_get0_SignerInfos(cms.get()), 0);
  check_signer(signer, object.ee);
  object.signature.message = read_signed_attributes(signer, object);
  object.signature.value = to_bytes(view_of(CMS_SignerInfo_get0_signature(signer)));
  return object;
}

Bytes skim_content(ByteView encoded) {
  using namespace der::tag;
  der::Reader data = signed_data_fields(encoded);
  data.content(integer, "version");
  data.content(set, "digestAlgorithms");
  der::Reader inner = data.sequence("encapContentInfo");
  inner.content(der::tag::oid, "eContentType");
  der::Reader content = inner.enter(context(0), "eContent");
  if (content.next_is(octet_string)) return to_bytes(content.content(octet_string, "eContent"));
  // BER may cut the payload into pieces, which OpenSSL joins.
  return parse_signed_object(encoded).content;
}

void check_signature(const SignedObject& object) {
  require_outright(Verifier(object.ee.key).verifies(object.signature),
                   "its signature is not its EE certificate's (RFC 6488 section 3)");
}

}  // namespace rpki
