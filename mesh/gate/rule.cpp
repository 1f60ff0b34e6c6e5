#include "mesh/gate/rule.h"

#include <fmt/core.h>

#include "rpki/base/text.h"

namespace mesh {

Succession compare(const rpki::ManifestRef& offered, const store::HeldManifest* held, Move move) {
  const bool renamed = move == Move::new_filename;
  if (held == nullptr) return Succession::replaces;
  if (offered.hash == held->hash) return Succession::same;
  const bool later = !offered.this_update || *offered.this_update > held->this_update;
  const bool earlier = !offered.this_update || *offered.this_update < held->this_update;
  // CAs do issue twice in one second (RFC 9286, erratum 7243), and members must come to agree.
  const bool same_second = offered.this_update == held->this_update;
  if (renamed ? later : (later || same_second) && offered.number > held->number)
    return Succession::replaces;
  // At a new place, no source that is merely behind could have an older manifest.
  if ((earlier || same_second) && move == Move::none && offered.number < held->number)
    return Succession::lags;
  return Succession::conflicts;
}

void check_length(const rpki::ManifestContent& manifest, const Limits& limits) {
  if (manifest.files.size() > limits.manifest_files) {
    rpki::reject("lists {} files, and the limit is {} (max-manifest-files)", manifest.files.size(),
                 limits.manifest_files);
  }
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

namespace {

std::string describe_conflict(const rpki::ManifestRef& offered, const store::HeldManifest& held,
                              Move move) {
  constexpr std::array<std::string_view, 3> rules{
      "the number must rise, and thisUpdate must not fall (RFC 9286 section 4.2.1)",
      "the CA has moved but kept its filename, so the number must still rise, and thisUpdate must "
      "not fall "
      "(RFC 9981 section 2)",
      "under a new filename, thisUpdate must still be later (RFC 9981 section 2)"};
  return fmt::format(
      "number {} of {} ({}) does not follow the held number {} of {} ({}), which stays: {}",
      offered.number.decimal(), rpki::to_rfc3339(offered.this_update.value_or(rpki::Time())),
      offered.hash.base64url(), held.number.decimal(), rpki::to_rfc3339(held.this_update),
      held.hash.base64url(), rules.at(static_cast<std::size_t>(move)));
}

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

using Kind = Judgement::Kind;

std::optional<Judgement> unless_current(std::string_view part, const rpki::Validity& validity,
                                        rpki::Time now) {
  const auto fault = rpki::date_fault(validity, now);
  if (!fault) return std::nullopt;
  return Judgement{now > validity.until ? Kind::expired : Kind::too_early,
                   fmt::format("{}{} (RFC 9286 section 6.3)", part, *fault), validity.from};
}

}  // namespace

// 1. Chain: the CA's certificate is valid under its issuer, is not revoked, and is current.
rpki::Authority check_certificate(rpki::ByteView encoded, const rpki::Authority& issuer) {
  return rpki::check_child(rpki::parse_certificate(encoded), issuer);
}

rpki::Authority within_issuer(rpki::Authority certificate, const rpki::Authority& issuer) {
  certificate.resources = certificate.resources.resolved_under(issuer.resources);
  return certificate;
}

std::optional<std::string> chain_fault(const rpki::Authority& certificate,
                                       std::span<const rpki::SerialNumber> revoked,
                                       rpki::Time now) {
  if (std::ranges::binary_search(revoked, certificate.serial))
    return "is revoked (RFC 6487 section 7.2)";
  return rpki::date_fault(certificate.validity, now);
}

CheckedManifest check_manifest(rpki::ByteView encoded, const rpki::RsyncUri& found_at,
                               const Issuer& issuer) {
  // 2. Manifest: it is well formed and signed. 3. Place: it is where it says that it is.
  rpki::Manifest manifest = parse_in_its_place(encoded, found_at);
  check_issued_by(manifest, issuer);
  const std::string_view crl_name = manifest.ee.crl ? manifest.ee.crl->filename() : "";
  const rpki::ManifestFile* crl = manifest.find(crl_name);
  if (crl == nullptr) rpki::reject("does not list its CRL {} (RFC 9286 section 6)", crl_name);

  CheckedManifest checked{
      found_at, manifest.reference(found_at.host()), {}, manifest.ee.validity, manifest.ee.serial,
      *crl};
  checked.content = std::move(static_cast<rpki::ManifestContent&>(manifest));
  return checked;
}

Judgement judge_offer(const CheckedManifest& manifest, const Evidence& evidence, rpki::Time now) {
  // A source that is behind is normal, so this part of check 5 comes before anything is fetched.
  const Succession order = compare(manifest.ref, evidence.held, evidence.move);
  if (order == Succession::lags) return {Kind::ignored};

  // 2. Manifest: it and its EE certificate are current.
  if (auto verdict = unless_current("", manifest.content.validity, now)) return *verdict;
  if (auto verdict = unless_current("its EE certificate ", manifest.ee_validity, now))
    return *verdict;

  // 3. Place: it agrees with the ManifestRef that announced it.
  if (!evidence.is_truly_described && order != Succession::same)
    return {Kind::ignored, std::string(misdescribed)};

  // 4. Whole: every essential file is held. The CRL is one of them, so its part of check 2 comes
  // now.
  const rpki::Crl* crl = evidence.obtain_files(order == Succession::conflicts);
  if (crl == nullptr) return {Kind::incomplete};
  if (auto verdict = unless_current("its CRL " + manifest.crl.name + " ", crl->validity, now))
    return *verdict;

  // 5. Newer than the held one. Only a manifest that is the CA's own gets as far as a conflict.
  if (order == Succession::conflicts)
    return {Kind::conflicts, describe_conflict(manifest.ref, *evidence.held, evidence.move)};
  const auto valid = manifest.content.validity.within(manifest.ee_validity).within(crl->validity);
  return {Kind::admitted, "", valid.until};
}

}  // namespace mesh
