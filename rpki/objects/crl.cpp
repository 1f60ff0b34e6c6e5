#include "rpki/objects/crl.h"

#include "rpki/objects/x509_fields.h"

namespace rpki {
namespace {

std::vector<SerialNumber> read_revoked(const STACK_OF(X509_REVOKED) * entries) {
  std::vector<SerialNumber> serials;
  for (int i = 0; i < sk_X509_REVOKED_num(entries); ++i) {
    const X509_REVOKED* entry = sk_X509_REVOKED_value(entries, i);
    require(X509_REVOKED_get_ext_count(entry) == 0,
            "has an entry with extensions (RFC 6487 section 5)");
    serials.push_back(read_serial(X509_REVOKED_get0_serialNumber(entry)));
  }
  std::ranges::sort(serials);
  return serials;
}

/// It must be there, but nothing depends on its value.
Uint159 take_number(Extensions& extensions) {
  require(extensions.has(NID_crl_number), "has no CRL number (RFC 6487 section 5)");
  try {
    return read_serial(extensions.take(NID_crl_number, ASN1_INTEGER_free).get());
  } catch (const BadInput&) {
    return {};
  }
}

}  // namespace

Crl parse_crl(ByteView encoded) {
  const ErrorQueueGuard guard;
  const auto x509 = decode_with<X509_CRL_free>(
      d2i_X509_CRL, X509_CRL_new_ex(parsing_context(), nullptr), encoded);
  require_outright(x509 != nullptr, "is not a DER X.509 CRL");
  require(X509_CRL_get_version(x509.get()) == X509_CRL_VERSION_2,
          "is not a version 2 CRL (RFC 6487 section 5)");

  Crl crl;
  crl.signature = read_signature(encoded);
  crl.issuer = read_name(X509_CRL_get_issuer(x509.get()), "issuer");
  crl.validity = {read_time(X509_CRL_get0_lastUpdate(x509.get()), "thisUpdate"),
                  read_time(X509_CRL_get0_nextUpdate(x509.get()), "nextUpdate")};
  require(crl.validity.from <= crl.validity.until,
          "its nextUpdate is before its thisUpdate (RFC 5280 section 5.1.2.5)");
  crl.revoked = read_revoked(X509_CRL_get_REVOKED(x509.get()));

  Extensions extensions(X509_CRL_get0_extensions(x509.get()));
  const auto aki = extensions.take_authority_key_id();
  if (!aki) reject("has no AKI (RFC 6487 section 5)");
  crl.aki = *aki;
  crl.number = take_number(extensions);
  require(!extensions.has(NID_crl_number), "has two CRL numbers (RFC 5280 section 4.2)");
  require(!extensions.has(NID_delta_crl) && !extensions.has(NID_issuing_distribution_point),
          "is a delta or a part of a CRL (RFC 6487 section 5)");
  extensions.refuse_unknown_critical();
  return crl;
}

}  // namespace rpki
