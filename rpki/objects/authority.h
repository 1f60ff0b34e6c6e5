// The RPKI's signed objects, from bytes to values. Each kind has a file with a `parse_` function,
// which also makes every check that needs nothing but the object. This file has the checks of an
// object against its issuer (RFC 6487 section 7.2). An Authority is a CA certificate that has
// passed them.
//
// Dates, revocation and the issuer's resources change while the objects do not, so they are checked
// apart from the rest.
//
// Like all of rpki/, these are plain functions: no I/O, no clock, and safe on any thread. A fault
// is a BadInput whose message names the rule. OpenSSL does the cryptography, and its types stay
// inside the source files.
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
  /// As listed, until they are replaced by what `Resources::resolved_under` makes of them.
  Resources resources;
  CaLocations locations;
};

/// All of these throw BadInput.
Authority check_trust_anchor(Certificate certificate, const PublicKey& tal_key);
Authority check_child(Certificate certificate, const Authority& issuer);
void check_issued_by(const CertificateFields& certificate, const Authority& issuer);
void check_issued_by(const Crl& crl, const Authority& issuer);

/// Whether all that is valid below the one is valid below the other.
bool grant_the_same(const Authority& a, const Authority& b);

/// Why something is not valid at `now`, or nothing if it is.
std::optional<std::string> date_fault(const Validity& validity, Time now);

}  // namespace rpki
