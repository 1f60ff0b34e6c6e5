#include "mesh/gate/findings.h"

namespace mesh {
namespace {

namespace der = rpki::der;

/// A record is this much of its seal, the issuer's digest, and then DER.
constexpr std::size_t seal_size = 16;

void write_text(der::Writer& out, std::string_view text) {
  out.octets(rpki::as_bytes(text));
}

std::string read_text(der::Reader& fields) {
  return std::string(rpki::as_text(fields.content(der::tag::octet_string, "a text")));
}

void write_validity(der::Writer& out, const rpki::Validity& validity) {
  out.time(validity.from);
  out.time(validity.until);
}

rpki::Validity read_validity(der::Reader& fields) {
  return {fields.time("a start"), fields.time("an end")};
}

void write_resources(der::Writer& out, const rpki::Resources& resources) {
  for (const rpki::Family family : rpki::all_families) {
    out.number(resources[family].inherits ? 1 : 0);
    out.nest(der::tag::octet_string, [&] {
      for (const rpki::ResourceRange& range : resources[family].ranges) {
        out.raw(range.first);
        out.raw(range.last);
      }
    });
  }
}

rpki::Resources read_resources(der::Reader& fields) {
  constexpr std::size_t size = sizeof(rpki::ResourceValue);
  rpki::Resources resources;
  for (const rpki::Family family : rpki::all_families) {
    resources[family].inherits = fields.number("inherit", 0, 1) != 0;
    for (rpki::ByteView rest = fields.content(der::tag::octet_string, "ranges");
         rest.size() >= size * 2; rest = rest.subspan(size * 2)) {
      rpki::ResourceRange& range = resources[family].ranges.emplace_back();
      std::ranges::copy(rest.first(size), range.first.begin());
      std::ranges::copy(rest.subspan(size, size), range.last.begin());
    }
  }
  return resources;
}

}  // namespace

rpki::Digest digest_of(const Issuer& issuer) {
  der::Writer out;
  out.octets(issuer.key_id.bytes);
  if (issuer.key) out.octets(issuer.key->modulus());
  if (issuer.authority) write_text(out, issuer.authority->subject);
  return rpki::sha256(out.take());
}

std::optional<rpki::Authority> Findings::certificate(const rpki::Digest& hash,
                                                     const Issuer& issuer) {
  const auto record = load(hash, "", issuer);
  if (!record) return std::nullopt;
  der::Reader fields(*record);
  rpki::Authority certificate{rpki::PublicKey(fields.whole(der::tag::sequence, "a key")),
                              read_text(fields),
                              fields.long_number("a serial number"),
                              read_validity(fields),
                              read_resources(fields),
                              {rpki::RsyncUri(read_text(fields)), {}, read_text(fields)}};
  while (!fields.at_end()) certificate.locations.manifests.emplace_back(read_text(fields));
  return certificate;
}

void Findings::keep(const rpki::Digest& hash, const rpki::Authority& certificate,
                    const Issuer& issuer) {
  der::Writer out;
  out.raw(rpki::PublicKey::info_for(certificate.key.modulus()));
  write_text(out, certificate.subject);
  out.number(certificate.serial);
  write_validity(out, certificate.validity);
  write_resources(out, certificate.resources);
  write_text(out, certificate.locations.repository.str());
  write_text(out, certificate.locations.notification);
  for (const rpki::RsyncUri& place : certificate.locations.manifests) write_text(out, place.str());
  save(hash, "", issuer, out.take());
}

std::optional<CheckedManifest> Findings::manifest(const rpki::Digest& hash, rpki::ByteView encoded,
                                                  const rpki::RsyncUri& found_at,
                                                  const Issuer& issuer) {
  const auto record = load(hash, found_at.str(), issuer);
  if (!record) return std::nullopt;
  der::Reader fields(*record);
  rpki::ManifestContent content = rpki::read_manifest_content(encoded);
  rpki::ManifestRef ref{hash, encoded.size(), issuer.key_id, content.number, content.validity.from};
  const rpki::ManifestFile crl = content.files.at(fields.number("the CRL", 0, SIZE_MAX));
  CheckedManifest manifest{found_at,
                           std::move(ref),
                           std::move(content),
                           read_validity(fields),
                           fields.long_number("a serial number"),
                           crl,
                           read_validity(fields)};
  while (!fields.at_end()) manifest.ref.locations.push_back(read_text(fields));
  return manifest;
}

void Findings::keep(const CheckedManifest& manifest, const rpki::Crl& crl, const Issuer& issuer) {
  der::Writer out;
  out.number(static_cast<std::uint64_t>(manifest.content.find(manifest.crl.name) -
                                        manifest.content.files.data()));
  write_validity(out, manifest.ee_validity);
  out.number(manifest.ee_serial);
  write_validity(out, crl.validity);
  for (const std::string& location : manifest.ref.locations) write_text(out, location);
  save(manifest.ref.hash, manifest.uri.str(), issuer, out.take());
}

std::optional<rpki::Bytes> Findings::load(const rpki::Digest& hash, std::string_view place,
                                          const Issuer& issuer) {
  constexpr std::size_t digest_size = sizeof(rpki::Digest);
  const auto sealed = objects_.findings_on(hash);
  if (!sealed || sealed->size() < seal_size + digest_size) return std::nullopt;
  const rpki::ByteView record = rpki::ByteView(*sealed).subspan(seal_size);
  const rpki::Digest expected = seal(hash, place, issuer, record);
  if (!std::ranges::equal(std::span(expected.bytes).first(seal_size),
                          std::span(*sealed).first(seal_size)))
    return std::nullopt;
  // What has passed with a key also passes without one.
  if (issuer.key && rpki::Digest::from(record.first(digest_size)) != digest_of(issuer))
    return std::nullopt;
  return rpki::to_bytes(record.subspan(digest_size));
}

void Findings::save(const rpki::Digest& hash, std::string_view place, const Issuer& issuer,
                    rpki::ByteView fields) {
  rpki::Bytes record = rpki::to_bytes(digest_of(issuer).bytes);
  rpki::append(record, fields);
  const rpki::Digest digest = seal(hash, place, issuer, record);
  rpki::Bytes sealed = rpki::to_bytes(std::span(digest.bytes).first(seal_size));
  rpki::append(sealed, record);
  objects_.save_findings(hash, sealed);
}

rpki::Digest Findings::seal(const rpki::Digest& hash, std::string_view place, const Issuer& issuer,
                            rpki::ByteView record) const {
  der::Writer out;
  write_text(out, release_);
  out.octets(hash.bytes);
  write_text(out, place);
  out.octets(issuer.key_id.bytes);
  out.raw(record);
  return rpki::sha256(out.take());
}

}  // namespace mesh
