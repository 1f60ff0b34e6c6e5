// The admission rule: the five checks of docs/validation.md, in that order. These functions only
// decide. admission.h fetches, waits, blames and reports.
#pragma once

#include "mesh/gate/manifest_checks.h"
#include "mesh/gate/succession.h"

namespace mesh {

/// What the rule needs to know besides the manifest itself.
struct Evidence {
  /// Null if the CA has no held manifest that a new one must follow.
  const store::HeldManifest* held;
  Move move;
  /// Some source offers it with no ManifestRef, or with one that `agrees`.
  bool is_truly_described;
  /// Fetches what the store lacks of the listed files, or with `only_crl` of the CRL. Once they are
  /// there, gives the CRL, which has passed `check_crl`; until then, null.
  std::function<const rpki::Crl*(bool only_crl)> obtain_files;
};

struct Verdict {
  enum class Kind : std::uint8_t { admitted, ignored, too_early, incomplete, conflicts, refused };

  Kind kind;
  std::string reason;
  /// If it is too early, when it becomes valid. If it is admitted, the last moment at which the
  /// manifest, its EE certificate and its CRL are all valid.
  rpki::Time time;
};

/// Check 1, as far as the certificate and its issuer's key decide it. Throws BadInput.
rpki::Authority check_certificate(rpki::ByteView encoded, const rpki::Authority& issuer);
/// Check 1, as far as the issuer's resources decide it. Throws BadInput.
rpki::Authority within_issuer(rpki::Authority certificate, const rpki::Authority& issuer);
/// The rest of check 1, which changes with time and with the issuer's CRL.
std::optional<std::string> chain_fault(const rpki::Authority& certificate,
                                       std::span<const rpki::SerialNumber> revoked, rpki::Time now);
/// Checks 2 and 3, as far as they give the same answer at any time. Throws BadInput.
CheckedManifest check_manifest(rpki::ByteView encoded, const rpki::RsyncUri& found_at,
                               const Issuer& issuer);
/// The rest of checks 2 and 3, and checks 4 and 5. Throws BadInput for a bad CRL.
Verdict judge_offer(const CheckedManifest& manifest, const Evidence& evidence, rpki::Time now);

}  // namespace mesh
