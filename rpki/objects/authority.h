// The checks of an object against its issuer (RFC 6487 section 7.2). Dates and revocation change
// while the objects do not, so they are checked apart from the rest.
#pragma once

#include "rpki/objects/certificate.h"
#include "rpki/objects/crl.h"
#include "rpki/objects/tal.h"

namespace rpki {

/// What remains of a CA certificate once it has been checked against its issuer.
struct Authority {
  PublicKey key;
  std::string subject;
  SerialNumber serial;
  Validity validity;
  /// With every "inherit" resolved.
  Resources resources;
  CaLocations locations;
};

/// All of these throw BadInput.
Authority check_trust_anchor(Certificate certificate, const PublicKey& tal_key);
Authority check_child(Certificate certificate, const Authority& issuer, const Verifier& issuer_key);
void check_issued_by(const Certificate& certificate, const Authority& issuer,
                     const Verifier& issuer_key);
void check_issued_by(const Crl& crl, const Authority& issuer, const Verifier& issuer_key);

/// Why something is not valid at `now`, or nothing if it is.
std::optional<std::string> date_fault(const Validity& validity, Time now);

}  // namespace rpki
