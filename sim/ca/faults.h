// Ways to break one CA, each of which a validator must notice.
#pragma once

#include "sim/ca/test_rpki.h"

namespace sim {

enum class CaFault : std::uint8_t {
  missing_file,
  wrong_file,
  expired_manifest,
  future_manifest,
  forged_manifest,
  misplaced_manifest,
  revoked_manifest,
  oversized_number,
  stale_crl,
  forged_crl,
  unlisted_crl,
  revoked_certificate,
  expired_certificate,
  forged_certificate,
  overclaiming_certificate,
};

/// In the order of the enumeration.
inline const std::vector<std::string> fault_names{
    "missing-file",        "wrong-file",         "expired-manifest",
    "future-manifest",     "forged-manifest",    "misplaced-manifest",
    "revoked-manifest",    "oversized-number",   "stale-crl",
    "forged-crl",          "unlisted-crl",       "revoked-certificate",
    "expired-certificate", "forged-certificate", "overclaiming-certificate"};

/// Has `ca`, or for a fault of its certificate its parent, issue again. It must have a parent.
/// Returns the CA that is now broken: for an overclaim, a new child of `ca`.
TestCa& inject(TestRpki& rpki, TestCa& ca, CaFault fault);

}  // namespace sim
