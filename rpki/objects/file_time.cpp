#include "rpki/objects/file_time.h"

#include "rpki/base/envelope.h"
#include "rpki/base/error.h"
#include "rpki/base/object_kind.h"
#include "rpki/base/oid.h"

namespace rpki {
namespace {

constexpr auto signing_time_type = oid::of<0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x09, 0x05>;

std::optional<Time> any_time(der::Reader fields) {
  if (fields.next_is(der::tag::generalized_time)) return fields.time("a time");
  return parse_utc_time(as_text(fields.content(der::tag::utc_time, "a time")));
}

/// In both a certificate and a CRL, the first date comes right after the issuer.
std::optional<Time> x509_time(der::Reader outer) {
  der::Reader fields = outer.sequence("the object").sequence("the signed part");
  while (!fields.at_end() && !fields.next_is(der::tag::sequence)) fields.skip();
  fields.skip();
  fields.skip();
  return any_time(fields.next_is(der::tag::sequence) ? fields.sequence("validity") : fields);
}

std::optional<Time> signed_object_time(ByteView object) {
  der::Reader fields = signed_data_fields(object);
  while (!fields.next_is(der::tag::context(0))) fields.skip();
  const der::Reader certificates = fields.enter(der::tag::context(0), "certificates");
  while (!fields.next_is(der::tag::set)) fields.skip();
  der::Reader signer = fields.enter(der::tag::set, "signerInfos").sequence("SignerInfo");
  while (!signer.next_is(der::tag::context(0))) signer.skip();
  for (der::Reader attributes = signer.enter(der::tag::context(0), "signedAttrs");
       !attributes.at_end();) {
    der::Reader attribute = attributes.sequence("an attribute");
    if (same_bytes(attribute.content(der::tag::oid, "its type"), signing_time_type)) {
      return any_time(attribute.enter(der::tag::set, "its values"));
    }
  }
  return x509_time(certificates);
}

}  // namespace

std::optional<Time> file_time(ByteView object) {
  try {
    const ObjectKind kind = kind_of(object);
    if (kind == ObjectKind::certificate || kind == ObjectKind::crl)
      return x509_time(der::Reader(object, der::Rules::ber));
    if (is_rpki_object(kind)) return signed_object_time(object);
    if (kind != ObjectKind::ccr) return std::nullopt;
    der::Reader fields = open_envelope(object).fields;
    fields.skip();
    return fields.time("producedAt");
  } catch (const BadInput&) {
    return std::nullopt;
  }
}

}  // namespace rpki
