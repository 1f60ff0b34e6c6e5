// The status page's pictures, as SVG that takes its colours from the page.
#pragma once

#include "node/json.h"

namespace node {

/// The members on a circle, with the links between those that are present.
std::string draw_members(const Json& members, const Json& present);
std::string draw_rate(const Json& rates, const char* field, std::string_view title);

}  // namespace node
