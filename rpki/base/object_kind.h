// Tells the kinds of object apart by their first few fields, without validating them.
#pragma once

#include "rpki/base/der.h"

namespace rpki {

enum class ObjectKind : std::uint8_t {
  unknown,
  certificate,
  crl,
  manifest,
  roa,
  other_signed_object,
  erik_index,
  erik_partition,
  erik_segment_index,
  ccr,
};

ObjectKind kind_of(ByteView object);

/// Whether it is something that a CA publishes.
constexpr bool is_rpki_object(ObjectKind kind) {
  return kind >= ObjectKind::certificate && kind <= ObjectKind::other_signed_object;
}

/// The fields of a signed object's SignedData, unchecked. Throws BadInput.
der::Reader signed_data_fields(ByteView object);

/// The media type to serve it with; never text/*.
std::string_view media_type(ObjectKind kind);

}  // namespace rpki
