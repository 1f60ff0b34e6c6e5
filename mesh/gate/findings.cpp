#include "mesh/gate/findings.h"

namespace mesh {
namespace {

namespace der = rpki::der;

}  // namespace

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
  const auto record = objects_.findings_on(hash);
  return record ? unseal({release_, hash, place, issuer}, *record) : std::nullopt;
}

void Findings::save(const rpki::Digest& hash, std::string_view place, const Issuer& issuer,
                    rpki::ByteView fields) {
  objects_.save_findings(hash, seal({release_, hash, place, issuer}, fields));
}

}  // namespace mesh
