// The status page's pictures, as SVG that takes its colours from the page.
#pragma once

#include "node/json.h"

namespace node {

/// A few members on a ring, with their names and links; or many as a block of dots. With a legend.
std::string draw_members(const Json& members, const Json& present);
std::string draw_rate(const Json& rates, std::chrono::seconds spacing, const char* field,
                      std::string_view title);

}  // namespace node
