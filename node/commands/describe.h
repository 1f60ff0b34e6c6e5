// Any object that we can read, decoded for `erikmesh inspect`.
#pragma once

#include "node/json.h"
#include "rpki/base/bytes.h"

namespace node {

/// Throws BadInput if it is malformed, or of no kind that we know.
Json describe_object(rpki::ByteView bytes);

/// A JSON value as an indented outline, for people.
std::string to_outline(const Json& json);

}  // namespace node
