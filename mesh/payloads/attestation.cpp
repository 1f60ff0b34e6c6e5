#include "mesh/payloads/attestation.h"

#include "rpki/base/text.h"
#include "rpki/objects/aspa.h"
#include "rpki/objects/roa.h"

namespace mesh {
namespace {

/// A key is listed once for each AS number, so one range must not make billions of them.
constexpr std::uint64_t most_router_as_numbers = 100;

/// Enough for 100,000 prefixes. The largest real ROAs have a few thousand.
constexpr std::size_t most_content_bytes = 2U << 20U;

std::uint64_t count_as_numbers(const rpki::Resources& resources) {
  std::uint64_t count = 0;
  for (const rpki::ResourceRange& range : resources[rpki::Family::asn].ranges)
    count += std::uint64_t{rpki::as_number_of(range.last)} - rpki::as_number_of(range.first) + 1;
  return count;
}

void take_from(const rpki::CertificateFields& certificate, const rpki::Authority& issuer,
               Attestation& attestation) {
  attestation.serial = certificate.serial;
  attestation.validity = certificate.validity;
  attestation.resources = certificate.resources;
  rpki::require(certificate.oddity == nullptr, certificate.oddity);
  rpki::check_issued_by(certificate, issuer);
}

void examine_router(rpki::ByteView encoded, const rpki::Authority& issuer,
                    Attestation& attestation) {
  const rpki::RouterCertificate router = rpki::parse_router_certificate(encoded);
  if (count_as_numbers(router.resources) > most_router_as_numbers)
    rpki::reject("is for more than {} AS numbers", most_router_as_numbers);
  attestation.content = rpki::to_bytes(router.key_id.bytes);
  rpki::append(attestation.content, router.key_info);
  take_from(router, issuer, attestation);
}

void examine_signed_object(rpki::ByteView encoded, const rpki::RsyncUri& found_at,
                           const rpki::Authority& issuer, Attestation& attestation) {
  // First, so that a look-up can find it by its content whatever else is wrong with it.
  attestation.content = rpki::skim_content(encoded);
  if (attestation.content.size() > most_content_bytes) {
    attestation.content = rpki::Bytes();
    rpki::reject("has a payload of over {} bytes", most_content_bytes);
  }
  const rpki::SignedObject object = rpki::parse_signed_object(encoded);
  attestation.content = object.content;
  rpki::check_signature(object);
  rpki::naming("its EE certificate", [&] { take_from(object.ee, issuer, attestation); });
  if (!object.ee.belongs_at(found_at)) {
    rpki::reject("is in the wrong place: its signedObject URI is {} (RFC 6487 section 4.8.8.2)",
                 rpki::printable(object.ee.signed_objects.front()));
  }
  if (attestation.kind == AttestationKind::roa) {
    rpki::check_roa(object);
  } else {
    rpki::check_aspa(object);
  }
  rpki::require(object.signing_time && !object.has_binary_signing_time,
                "must have a signing-time and no binary-signing-time (RFC 9589 section 4)");
}

std::vector<rpki::RouterKey> router_keys_of(const Attestation& router) {
  std::vector<rpki::RouterKey> keys;
  const rpki::ByteView content = router.content;
  for (const rpki::ResourceRange& range : router.resources[rpki::Family::asn].ranges) {
    for (std::uint64_t number = rpki::as_number_of(range.first);
         number <= rpki::as_number_of(range.last); ++number) {
      keys.push_back({static_cast<std::uint32_t>(number),
                      rpki::KeyId::from(content.first(sizeof(rpki::KeyId))).value(),
                      rpki::to_bytes(content.subspan(sizeof(rpki::KeyId)))});
    }
  }
  return keys;
}

std::string certificate_fault(const Attestation& attestation, const rpki::Authority& issuer,
                              const rpki::Crl& crl, rpki::Time now) {
  if (crl.revokes(attestation.serial)) return "is revoked (RFC 6487 section 7.2)";
  try {
    attestation.resources.resolved_under(issuer.resources);
  } catch (const rpki::BadInput& fault) {
    return fault.what();
  }
  return rpki::date_fault(attestation.validity, now).value_or("");
}

}  // namespace

Attestation Attestation::decode(rpki::ByteView fields) {
  rpki::der::Reader in(fields);
  return {static_cast<AttestationKind>(in.number("a kind", 0, attestation_names.size() - 1)),
          read_text(in),
          in.long_number("a serial number"),
          read_validity(in),
          read_resources(in),
          rpki::to_bytes(in.rest())};
}

rpki::Bytes Attestation::encode() const {
  rpki::der::Writer out;
  out.number(static_cast<std::uint64_t>(kind));
  write_text(out, defect);
  out.number(serial);
  write_validity(out, validity);
  write_resources(out, resources);
  out.raw(content);
  return out.take();
}

Statements Attestation::statements() const {
  try {
    if (kind == AttestationKind::roa) return {.vrps = rpki::read_roa_content(content)};
    if (kind == AttestationKind::aspa) return {.aspas = {rpki::read_aspa_content(content)}};
    return {.router_keys = router_keys_of(*this)};
  } catch (const rpki::BadInput&) {
    return {};  // It has a defect that says so.
  }
}

std::optional<AttestationKind> kind_by_name(std::string_view file_name) {
  if (file_name.ends_with(".roa")) return AttestationKind::roa;
  if (file_name.ends_with(".asa")) return AttestationKind::aspa;
  if (file_name.ends_with(".cer")) return AttestationKind::router_certificate;
  return std::nullopt;
}

Attestation examine(AttestationKind kind, rpki::ByteView encoded, const rpki::RsyncUri& found_at,
                    const rpki::Authority& issuer) {
  Attestation attestation{kind};
  try {
    if (kind == AttestationKind::router_certificate) {
      examine_router(encoded, issuer, attestation);
    } else {
      examine_signed_object(encoded, found_at, issuer, attestation);
    }
  } catch (const rpki::BadInput& fault) {
    attestation.defect = fault.what();
  }
  return attestation;
}

std::string judge(const Attestation& attestation, const rpki::Authority& issuer,
                  const rpki::Crl& crl, rpki::Time now) {
  if (!attestation.defect.empty()) return attestation.defect;
  std::string fault = certificate_fault(attestation, issuer, crl, now);
  if (fault.empty() || attestation.kind == AttestationKind::router_certificate) return fault;
  return "its EE certificate " + fault;
}

}  // namespace mesh
