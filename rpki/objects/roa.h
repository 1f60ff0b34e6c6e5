// Route origin authorizations (RFC 9582).
#pragma once

#include "rpki/base/payloads.h"
#include "rpki/objects/signed_object.h"

namespace rpki {

constexpr std::string_view roa_content_type = "1.2.840.113549.1.9.16.1.24";

/// What an eContent says, valid or not. Throws BadInput.
std::vector<Vrp> read_roa_content(ByteView content);

/// The checks that a ROA has beyond those of any signed object. Throws BadInput.
void check_roa(const SignedObject& object);

}  // namespace rpki
