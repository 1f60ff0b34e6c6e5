#include "rpki/objects/skim.h"

#include "rpki/base/envelope.h"
#include "rpki/base/error.h"
#include "rpki/base/object_kind.h"

namespace rpki {
namespace {

constexpr auto authority_key_id_type = oid::of<0x55, 0x1d, 0x23>;
constexpr auto subject_info_access_type = oid::of<0x2b, 0x06, 0x01, 0x05, 0x05, 0x07, 0x01, 0x0b>;
constexpr der::Tag key_identifier_tag = 0x80;

/// The fields of a certificate, from its subjectPublicKeyInfo on.
der::Reader fields_from_key(der::Reader outer) {
  der::Reader fields = outer.sequence("the certificate").sequence("the signed part");
  // The version, serial number, signature algorithm, issuer, validity and subject.
  for (int i = 0; i < 6; ++i) fields.skip();
  return fields;
}

der::Reader extension_value(der::Reader extensions, ByteView type) {
  for (;;) {
    der::Reader extension = extensions.sequence("an extension");
    if (!same_bytes(extension.content(der::tag::oid, "extnID"), type)) continue;
    if (extension.next_is(der::tag::boolean)) extension.skip();
    return extension.enter(der::tag::octet_string, "extnValue").sequence("extnValue");
  }
}

der::Reader ee_extensions(ByteView signed_object) {
  der::Reader data = signed_data_fields(signed_object);
  while (!data.next_is(der::tag::context(0))) data.skip();
  der::Reader fields = fields_from_key(data.enter(der::tag::context(0), "certificates"));
  fields.skip();
  return fields.enter(der::tag::context(3), "extensions").sequence("extensions");
}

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

KeyId skim_subject_key_id(ByteView certificate) {
  der::Reader key =
      fields_from_key(der::Reader(certificate, der::Rules::ber)).sequence("subjectPublicKeyInfo");
  key.skip();
  const ByteView bits = key.content(der::tag::bit_string, "subjectPublicKey");
  require(!bits.empty(), "has an empty key");
  return key_id_of(bits.subspan(1));
}

PublicKey skim_subject_key(ByteView certificate) {
  return PublicKey(fields_from_key(der::Reader(certificate, der::Rules::ber))
                       .whole(der::tag::sequence, "subjectPublicKeyInfo"));
}

std::optional<Fqdn> skim_repository_host(ByteView certificate) {
  try {
    der::Reader fields = fields_from_key(der::Reader(certificate, der::Rules::ber));
    fields.skip();
    const der::Reader extensions =
        fields.enter(der::tag::context(3), "extensions").sequence("extensions");
    for (der::Reader sia = extension_value(extensions, subject_info_access_type);;) {
      der::Reader access = sia.sequence("an access description");
      access.skip();
      if (const std::string_view uri = access.ia5("accessLocation", der::tag::uri); is_rsync(uri))
        return host_of(uri);
    }
  } catch (const BadInput&) {
    return std::nullopt;
  }
}

ManifestRef skim_manifest_ref(ByteView manifest, const ManifestContent& content,
                              const Fqdn& scope) {
  const der::Reader extensions = ee_extensions(manifest);
  const ByteView aki =
      extension_value(extensions, authority_key_id_type).content(key_identifier_tag, "the AKI");
  ManifestRef ref{sha256(manifest), manifest.size(), KeyId::from(aki).value_or(KeyId()),
                  content.number, content.validity.from};
  for (der::Reader sia = extension_value(extensions, subject_info_access_type); !sia.at_end();) {
    der::Reader access = sia.sequence("an access description");
    if (!same_bytes(access.content(der::tag::oid, "accessMethod"), oid::signed_object)) continue;
    const std::string_view location = access.ia5("accessLocation", der::tag::uri);
    if (host_of(location) == scope) ref.locations.emplace_back(location);
  }
  return ref;
}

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
