// Autonomous system provider authorizations (draft-ietf-sidrops-aspa-profile).
#pragma once

#include "rpki/base/payloads.h"
#include "rpki/objects/signed_object.h"

namespace rpki {

constexpr std::string_view aspa_content_type = "1.2.840.113549.1.9.16.1.49";

/// What an eContent says, valid or not. Throws BadInput.
Aspa read_aspa_content(ByteView content);

/// The checks that an ASPA has beyond those of any signed object. Throws BadInput.
void check_aspa(const SignedObject& object);

}  // namespace rpki
