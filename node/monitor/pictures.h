// The status page's pictures, as SVG that takes its colours from the page.
#pragma once

#include <deque>

#include "node/monitor/status.h"

namespace node {

/// The node's counts at one moment.
struct Sample {
  std::uint64_t objects;
  std::uint64_t requests;
  std::uint64_t manifests;
};
/// The oldest first.
using Samples = std::deque<Sample>;
constexpr std::chrono::seconds sample_spacing{10};

/// A few members on a ring, with their names and links; or many as a block of dots. With a legend.
std::string draw_members(const Status& status);
/// How fast one of the counts has risen.
std::string draw_rate(const Samples& samples, std::uint64_t Sample::* count,
                      std::string_view title);

}  // namespace node
