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
  std::function<Issuer()> issuer;
  /// Whether the store has the listed files, or with `only_crl` the CRL. What it lacks is fetched.
  std::function<bool(bool only_crl)> obtain_files;
  std::function<rpki::Bytes()> read_crl;
};

struct Verdict {
  enum class Kind : std::uint8_t { admitted, ignored, too_early, incomplete, conflicts, refused };

  Kind kind;
  std::string reason;
  /// If it is too early, when it becomes valid. If it is admitted, the last moment at which the
  /// manifest, its EE certificate and its CRL are all valid.
  rpki::Time time;
  /// Set if it is admitted.
  rpki::Crl crl;
};

/// Check 1, as far as the certificate and its issuer's certificate decide it. Throws BadInput.
rpki::Authority check_certificate(rpki::ByteView encoded, const rpki::Authority& issuer,
                                  const rpki::Verifier& issuer_key);
/// The rest of check 1, which changes with time and with the issuer's CRL.
std::optional<std::string> chain_fault(const rpki::Authority& certificate,
                                       std::span<const rpki::SerialNumber> revoked, rpki::Time now);
/// Checks 2 and 3, as far as they give the same answer at any time. Throws BadInput.
CheckedManifest check_manifest(rpki::ByteView encoded, const rpki::RsyncUri& found_at,
                               const Issuer& issuer, const Limits& limits);
/// The rest of checks 2 and 3, and checks 4 and 5. Throws BadInput for a bad CRL.
Verdict judge_offer(const CheckedManifest& manifest, const Evidence& evidence, rpki::Time now);

}  // namespace mesh
