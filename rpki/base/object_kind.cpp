#include "rpki/base/object_kind.h"

#include "rpki/base/der.h"
#include "rpki/base/envelope.h"
#include "rpki/base/error.h"

namespace rpki {
namespace {

constexpr auto roa_type = oid::of<0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x09, 0x10, 0x01, 24>;
constexpr auto mft_type = oid::of<0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x09, 0x10, 0x01, 26>;

ObjectKind kind_of_signed_object(der::Reader data) {
  data.content(der::tag::integer, "version");
  data.content(der::tag::set, "digestAlgorithms");
  const ByteView type = data.sequence("encapContentInfo").content(der::tag::oid, "eContentType");
  if (same_bytes(type, mft_type)) return ObjectKind::manifest;
  return same_bytes(type, roa_type) ? ObjectKind::roa : ObjectKind::other_signed_object;
}

ObjectKind kind_of_content_info(der::Reader info, ByteView object) {
  const ByteView type = info.content(der::tag::oid, "contentType");
  const auto is = [&](ByteView other) { return same_bytes(type, other); };
  if (is(oid::signed_data)) return kind_of_signed_object(signed_data_fields(object));
  if (is(oid::erik_index) || is(oid::early_erik_index)) return ObjectKind::erik_index;
  if (is(oid::erik_partition) || is(oid::early_erik_partition)) return ObjectKind::erik_partition;
  if (is(oid::erik_segment_index)) return ObjectKind::erik_segment_index;
  return is(oid::ccr) ? ObjectKind::ccr : ObjectKind::unknown;
}

/// After the issuer, a certificate has a SEQUENCE of dates and a CRL a bare date.
ObjectKind kind_of_x509(der::Reader fields) {
  if (fields.next_is(der::tag::context(0))) return ObjectKind::certificate;
  if (fields.next_is(der::tag::integer)) fields.content(der::tag::integer, "version or serial");
  fields.sequence("signature");
  fields.sequence("issuer");
  return fields.next_is(der::tag::sequence) ? ObjectKind::certificate : ObjectKind::crl;
}

}  // namespace

der::Reader signed_data_fields(ByteView object) {
  der::Reader info = der::Reader(object, der::Rules::ber).sequence("ContentInfo");
  require(same_bytes(info.content(der::tag::oid, "contentType"), oid::signed_data),
          "is not CMS SignedData (RFC 6488 section 2)");
  return info.enter(der::tag::context(0), "content").sequence("SignedData");
}

ObjectKind kind_of(ByteView object) {
  if (object.empty() || object.front() != der::tag::sequence) return ObjectKind::unknown;
  try {
    der::Reader outer = der::Reader(object, der::Rules::ber).sequence("the object");
    if (outer.next_is(der::tag::oid)) return kind_of_content_info(outer, object);
    return kind_of_x509(outer.sequence("the signed part"));
  } catch (const BadInput&) {
    return ObjectKind::unknown;
  }
}

std::string_view media_type(ObjectKind kind) {
  switch (kind) {
    case ObjectKind::certificate:
      return "application/pkix-cert";
    case ObjectKind::crl:
      return "application/pkix-crl";
    case ObjectKind::manifest:
      return "application/rpki-manifest";
    case ObjectKind::roa:
      return "application/rpki-roa";
    case ObjectKind::erik_index:
      return "application/rpki-erikindex";
    case ObjectKind::erik_partition:
      return "application/rpki-erikpartition";
    case ObjectKind::erik_segment_index:
      return "application/rpki-eriksegmentindex";
    case ObjectKind::ccr:
      return "application/rpki-ccr";
    case ObjectKind::other_signed_object:
    case ObjectKind::unknown:
      break;
  }
  return "application/octet-stream";
}

}  // namespace rpki
