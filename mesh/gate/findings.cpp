#include "mesh/gate/findings.h"

#include "rpki/base/payloads.h"

namespace mesh {

namespace {

/// A record is this much of its seal, the issuer's digest, and then its fields.
constexpr std::size_t seal_size = 16;

rpki::Bytes seal_of(const RecordSubject& subject, rpki::ByteView record) {
  rpki::der::Writer out;
  write_text(out, subject.release);
  out.octets(subject.object.bytes);
  write_text(out, subject.place);
  out.octets(subject.issuer.key_id.bytes);
  out.raw(record);
  const rpki::Digest digest = rpki::sha256(out.take());
  return rpki::to_bytes(std::span(digest.bytes).first(seal_size));
}

}  // namespace

rpki::Digest digest_of(const Issuer& issuer) {
  rpki::der::Writer out;
  out.octets(issuer.key_id.bytes);
  if (issuer.authority) {
    out.octets(issuer.authority->key.modulus());
    write_text(out, issuer.authority->subject);
  }
  return rpki::sha256(out.take());
}

rpki::Bytes seal(const RecordSubject& subject, rpki::ByteView fields) {
  rpki::Bytes record = rpki::to_bytes(digest_of(subject.issuer).bytes);
  rpki::append(record, fields);
  rpki::Bytes sealed = seal_of(subject, record);
  rpki::append(sealed, record);
  return sealed;
}

std::optional<rpki::Bytes> unseal(const RecordSubject& subject, rpki::ByteView sealed) {
  constexpr std::size_t digest_size = sizeof(rpki::Digest);
  if (sealed.size() < seal_size + digest_size) return std::nullopt;
  const rpki::ByteView record = sealed.subspan(seal_size);
  if (!rpki::same_bytes(seal_of(subject, record), sealed.first(seal_size))) return std::nullopt;
  // What has passed with a key also passes without one.
  if (subject.issuer.authority &&
      rpki::Digest::from(record.first(digest_size)) != digest_of(subject.issuer))
    return std::nullopt;
  return rpki::to_bytes(record.subspan(digest_size));
}

void write_text(rpki::der::Writer& out, std::string_view text) {
  out.octets(rpki::as_bytes(text));
}

std::string read_text(rpki::der::Reader& fields) {
  return std::string(rpki::as_text(fields.content(rpki::der::tag::octet_string, "a text")));
}

void write_validity(rpki::der::Writer& out, const rpki::Validity& validity) {
  for (const rpki::Time time : {validity.from, validity.until})
    out.number(static_cast<std::uint64_t>(rpki::to_unix(time)));
}

rpki::Validity read_validity(rpki::der::Reader& fields) {
  const auto time = [&] {
    return rpki::from_unix(static_cast<std::int64_t>(fields.number("a time", 0, UINT64_MAX)));
  };
  return {time(), time()};
}

void write_resources(rpki::der::Writer& out, const rpki::Resources& resources) {
  for (const rpki::Family family : rpki::all_families) {
    if (resources[family].inherits) out.element(rpki::der::tag::null, {});
    out.nest(rpki::der::tag::octet_string, [&] {
      for (const rpki::ResourceRange& range : resources[family].ranges) {
        out.raw(std::span(range.first).first(rpki::address_bits(family) / 8));
        out.raw(std::span(range.last).first(rpki::address_bits(family) / 8));
      }
    });
  }
}

rpki::Resources read_resources(rpki::der::Reader& fields) {
  rpki::Resources resources;
  for (const rpki::Family family : rpki::all_families) {
    const std::size_t size = rpki::address_bits(family) / 8;
    resources[family].inherits = fields.next_is(rpki::der::tag::null);
    if (resources[family].inherits) fields.skip();
    for (rpki::ByteView rest = fields.content(rpki::der::tag::octet_string, "ranges");
         rest.size() >= size * 2; rest = rest.subspan(size * 2)) {
      rpki::ResourceRange& range = resources[family].ranges.emplace_back();
      std::ranges::copy(rest.first(size), range.first.begin());
      std::ranges::copy(rest.subspan(size, size), range.last.begin());
    }
  }
  return resources;
}

rpki::Authority read_certificate_findings(rpki::ByteView record) {
  rpki::der::Reader fields(record);
  rpki::Authority certificate{rpki::PublicKey(fields.whole(rpki::der::tag::sequence, "a key")),
                              read_text(fields),
                              fields.long_number("a serial number"),
                              read_validity(fields),
                              read_resources(fields),
                              {rpki::RsyncUri(read_text(fields)), {}, read_text(fields)}};
  while (!fields.at_end()) certificate.locations.manifests.emplace_back(read_text(fields));
  return certificate;
}

rpki::Bytes write_findings(const rpki::Authority& certificate) {
  rpki::der::Writer out;
  out.raw(rpki::PublicKey::info_for(certificate.key.modulus()));
  write_text(out, certificate.subject);
  out.number(certificate.serial);
  write_validity(out, certificate.validity);
  write_resources(out, certificate.resources);
  write_text(out, certificate.locations.repository.str());
  write_text(out, certificate.locations.notification);
  for (const rpki::RsyncUri& place : certificate.locations.manifests) write_text(out, place.str());
  return out.take();
}

CheckedManifest read_manifest_findings(rpki::ByteView record, const RecordSubject& subject,
                                       rpki::ByteView encoded, const rpki::RsyncUri& found_at) {
  rpki::der::Reader fields(record);
  rpki::ManifestContent content = rpki::read_manifest_content(encoded);
  rpki::ManifestRef ref{subject.object, encoded.size(), subject.issuer.key_id, content.number,
                        content.validity.from};
  const rpki::ManifestFile crl = content.files.at(fields.number("the CRL", 0, SIZE_MAX));
  CheckedManifest manifest{found_at,
                           std::move(ref),
                           std::move(content),
                           read_validity(fields),
                           fields.long_number("a serial number"),
                           crl,
                           read_validity(fields),
                           fields.number("the size", 0, SIZE_MAX)};
  while (!fields.at_end()) manifest.ref.locations.push_back(read_text(fields));
  return manifest;
}

rpki::Bytes write_findings(const CheckedManifest& manifest, const rpki::Crl& crl) {
  rpki::der::Writer out;
  out.number(static_cast<std::uint64_t>(manifest.content.find(manifest.crl.name) -
                                        manifest.content.files.data()));
  write_validity(out, manifest.ee_validity);
  out.number(manifest.ee_serial);
  write_validity(out, crl.validity);
  out.number(manifest.stored_bytes);
  for (const std::string& location : manifest.ref.locations) write_text(out, location);
  return out.take();
}

}  // namespace mesh
