// Certificate revocation lists (RFC 6487 section 5).
#pragma once

#include <vector>

#include "rpki/base/number.h"
#include "rpki/base/time.h"
#include "rpki/objects/public_key.h"

namespace rpki {

struct Crl {
  std::string issuer;
  KeyId aki;
  Uint159 number;
  /// thisUpdate to nextUpdate.
  Validity validity;
  /// Sorted.
  std::vector<SerialNumber> revoked;
  Signature signature;

  bool revokes(const SerialNumber& serial) const {
    return std::ranges::binary_search(revoked, serial);
  }
};

/// Throws BadInput.
Crl parse_crl(ByteView encoded);

}  // namespace rpki
