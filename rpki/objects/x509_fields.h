// The X.509 fields that certificates and CRLs share, read from OpenSSL's structures and held to
// the RPKI profile (RFC 6487). All of these throw BadInput.
#pragma once

#include <vector>

#include <openssl/x509v3.h>

#include "rpki/base/error.h"
#include "rpki/base/number.h"
#include "rpki/base/openssl.h"
#include "rpki/base/resources.h"
#include "rpki/base/time.h"
#include "rpki/objects/public_key.h"

namespace rpki {

/// `CN=name` or `CN=name,serialNumber=n`.
std::string read_name(const X509_NAME* name, const char* field);
Time read_time(const ASN1_TIME* time, const char* field);
/// Also for a CRL's number.
SerialNumber read_serial(const ASN1_INTEGER* number);

/// The signature of a certificate or CRL, over its original bytes.
Signature read_signature(ByteView encoded);

/// A list of extensions, each of which is to be taken at most once.
class Extensions {
 public:
  explicit Extensions(const STACK_OF(X509_EXTENSION) * list);

  /// Null if absent.
  template <typename Value>
  std::unique_ptr<Value, void (*)(Value*)> take(int nid, void (*destroy)(Value*)) {
    return {static_cast<Value*>(decode(nid)), destroy};
  }

  std::optional<KeyId> take_authority_key_id();
  Resources take_resources();

  /// These two look at the extensions that have not been taken.
  bool has(int nid) const;
  void refuse_unknown_critical() const;

 private:
  void* decode(int nid);

  std::vector<X509_EXTENSION*> untaken_;
};

}  // namespace rpki
