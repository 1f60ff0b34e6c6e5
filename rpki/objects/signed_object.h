// The CMS wrapper of manifests, ROAs and the like (RFC 6488).
#pragma once

#include "rpki/objects/certificate.h"

namespace rpki {

struct SignedObject {
  /// The eContentType, dotted.
  std::string content_type;
  Bytes content;
  Certificate ee;
  std::optional<Time> signing_time;
  bool has_binary_signing_time = false;
  /// Over the signed attributes, which bind the content.
  Signature signature;
};

/// Checks the profile and the content's digest, but not the signature. The wrapper may be BER, as
/// in many real objects. Throws BadInput.
SignedObject parse_signed_object(ByteView encoded);

/// The eContent alone, unchecked. Throws BadInput.
Bytes skim_content(ByteView encoded);

/// Throws BadInput unless the EE certificate's key made the signature.
void check_signature(const SignedObject& object);

}  // namespace rpki
