#include "mesh/gate/manifest_checks.h"

#include "rpki/base/text.h"

namespace mesh {

rpki::Manifest parse_in_its_place(rpki::ByteView encoded, const rpki::RsyncUri& found_at) {
  try {
    rpki::Manifest manifest = rpki::parse_manifest(encoded);
    const auto first = std::ranges::find_if(manifest.ee.signed_objects, rpki::is_rsync);
    if (!manifest.ee.belongs_at(found_at) || rpki::host_of(*first) != found_at.host()) {
      rpki::reject("is in the wrong place: its signedObject URI is {} (RFC 9981 section 4)",
                   rpki::printable(*first));
    }
    return manifest;
  } catch (const rpki::BadInput& fault) {
    throw Forgery(fault.what(), fault.is_outright);
  }
}

void check_issued_by(const rpki::Manifest& manifest, const Issuer& issuer) {
  if (manifest.aki != issuer.key_id) {
    throw rpki::BadInput(
        fmt::format("was issued by key {}, not by its CA's key {} (RFC 6487 section 7.2)",
                    manifest.aki.hex(), issuer.key_id.hex()),
        true);
  }
  if (issuer.authority == nullptr) return;
  try {
    rpki::naming("its EE certificate",
                 [&] { rpki::check_issued_by(manifest.ee, *issuer.authority); });
  } catch (const rpki::BadInput& fault) {
    // The AKI names the key itself, whereas the issuer's name depends on who certified that key.
    if (!rpki::verifier_for(issuer.authority->key).verifies(manifest.ee.signature))
      throw Forgery(fault.what(), true);
    throw;
  }
}

void check_length(const rpki::ManifestContent& manifest, const Limits& limits) {
  if (manifest.files.size() > limits.manifest_files) {
    rpki::reject("lists {} files, and the limit is {} (max-manifest-files)", manifest.files.size(),
                 limits.manifest_files);
  }
}

CheckedManifest keep_checked(rpki::Manifest manifest, const rpki::RsyncUri& found_at) {
  const std::string_view crl_name = manifest.ee.crl ? manifest.ee.crl->filename() : "";
  const rpki::ManifestFile* crl = manifest.find(crl_name);
  if (crl == nullptr) rpki::reject("does not list its CRL {} (RFC 9286 section 6)", crl_name);

  CheckedManifest checked{
      found_at, manifest.reference(found_at.host()), {}, manifest.ee.validity, manifest.ee.serial,
      *crl};
  checked.content = std::move(static_cast<rpki::ManifestContent&>(manifest));
  return checked;
}

rpki::Crl check_crl(rpki::ByteView encoded, const std::string& name,
                    const rpki::SerialNumber& ee_serial, const Issuer& issuer) {
  rpki::Crl crl = rpki::naming("its CRL " + name, [&] {
    rpki::Crl parsed = rpki::parse_crl(encoded);
    rpki::require_outright(parsed.aki == issuer.key_id, "is another key's (RFC 6487 section 5)");
    if (issuer.authority != nullptr) rpki::check_issued_by(parsed, *issuer.authority);
    return parsed;
  });
  rpki::require_outright(!crl.revokes(ee_serial),
                         "its EE certificate is revoked (RFC 9286 section 6)");
  return crl;
}

bool agrees(const rpki::ManifestRef& claim, const CheckedManifest& manifest) {
  const rpki::ManifestRef& truth = manifest.ref;
  const auto is_true_location = [&](const std::string& claimed) {
    return std::ranges::any_of(truth.locations, [&](const std::string& location) {
      return location == claimed ||
             (rpki::RsyncUri::parse(location).has_value() &&
              rpki::RsyncUri::parse(location) == rpki::RsyncUri::parse(claimed));
    });
  };
  return claim.size == truth.size && claim.aki == truth.aki && claim.number == truth.number &&
         (!claim.this_update || claim.this_update == truth.this_update) &&
         std::ranges::all_of(claim.locations, is_true_location);
}

}  // namespace mesh
