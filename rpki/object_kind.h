// Tells the kinds of object apart by their first few fields, without validating them.
#pragma once

#include "rpki/bytes.h"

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

/// The media type to serve it with; never text/*.
std::string_view media_type(ObjectKind kind);

}  // namespace rpki
