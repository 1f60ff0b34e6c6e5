// The modification time that an object's file should have (RFC 9589), so that equal objects have
// equal times wherever they were fetched.
#pragma once

#include "rpki/base/bytes.h"
#include "rpki/base/time.h"

namespace rpki {

/// A signed object's signing-time, or without one its EE certificate's notBefore; a certificate's
/// notBefore; a CRL's thisUpdate; a CCR's producedAt. The object need not be valid.
std::optional<Time> file_time(ByteView object);

}  // namespace rpki
