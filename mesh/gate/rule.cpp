#include "mesh/gate/rule.h"

namespace mesh {
namespace {

using Kind = Verdict::Kind;

std::optional<Verdict> unless_current(std::string_view part, const rpki::Validity& validity,
                                      rpki::Time now) {
  const auto fault = rpki::date_fault(validity, now);
  if (!fault) return std::nullopt;
  return Verdict{now > validity.until ? Kind::refused : Kind::too_early,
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
  return keep_checked(std::move(manifest), found_at);
}

Verdict judge_offer(const CheckedManifest& manifest, const Evidence& evidence, rpki::Time now) {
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
