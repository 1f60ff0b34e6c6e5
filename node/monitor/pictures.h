// The status page's pictures, as SVG that takes its colours from the page.
#pragma once

#include "node/monitor/status.h"

namespace node {

/// A few members on a ring, with their names and links; or many as a block of dots. With a legend.
std::string draw_members(const Status& status);
/// `rates` are each per second, the oldest first.
std::string draw_rate(const std::vector<double>& rates, std::chrono::seconds spacing,
                      std::string_view title);

}  // namespace node
