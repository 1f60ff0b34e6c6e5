#include "rpki/objects/authority.h"

#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace rpki {
namespace {

void check_issuance(const std::optional<KeyId>& aki, const std::string& issuer_name,
                    const Signature& signature, const Authority& issuer) {
  if (aki != issuer.key.id()) {
    reject("was issued by key {}, not by its CA's key {} (RFC 6487 section 7.2)",
           aki ? aki->hex() : "(none)", issuer.key.id().hex());
  }
  if (issuer_name != issuer.subject) {
    reject("names its issuer '{}', but its CA is '{}' (RFC 6487 section 7.2)",
           printable(issuer_name), printable(issuer.subject));
  }
  require_outright(verifier_for(issuer.key).verifies(signature),
                   "its signature is not its CA's (RFC 6487 section 7.2)");
}

Authority to_authority(Certificate certificate) {
  if (!certificate.ca) reject("is not a CA certificate (RFC 6487 section 4.8.1)");
  return {certificate.key,      std::move(certificate.subject),   certificate.serial,
          certificate.validity, std::move(certificate.resources), std::move(*certificate.ca)};
}

}  // namespace

Authority check_trust_anchor(Certificate certificate, const PublicKey& tal_key) {
  require(certificate.key == tal_key, "its key is not the TAL's (RFC 8630 section 3)");
  require(certificate.self_signed() && certificate.issuer == certificate.subject &&
              Verifier(tal_key).verifies(certificate.signature),
          "is not self-signed (RFC 8630 section 3)");
  require(!certificate.resources.inherits_any(),
          "is a trust anchor but inherits resources (RFC 8630 section 2.3)");
  return to_authority(std::move(certificate));
}

Authority check_child(Certificate certificate, const Authority& issuer) {
  check_issued_by(certificate, issuer);
  return to_authority(std::move(certificate));
}

void check_issued_by(const CertificateFields& certificate, const Authority& issuer) {
  check_issuance(certificate.aki, certificate.issuer, certificate.signature, issuer);
}

void check_issued_by(const Crl& crl, const Authority& issuer) {
  check_issuance(crl.aki, crl.issuer, crl.signature, issuer);
}

bool grant_the_same(const Authority& a, const Authority& b) {
  return a.key == b.key && a.subject == b.subject && a.resources == b.resources &&
         a.locations == b.locations;
}

std::optional<std::string> date_fault(const Validity& validity, Time now) {
  if (now > validity.until) return "expired at " + to_rfc3339(validity.until);
  if (now < validity.from) return "is not valid until " + to_rfc3339(validity.from);
  return std::nullopt;
}

}  // namespace rpki
