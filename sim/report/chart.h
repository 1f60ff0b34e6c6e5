// Line charts as self-contained SVG.
#pragma once

#include <string>
#include <vector>

#include "node/monitor/markup.h"

namespace sim {

using node::escape_markup;

struct Axis {
  std::string label;
  bool logarithmic = false;
  /// For values that are words: x is then the position in this list.
  std::vector<std::string> categories;
};

struct Point {
  double x;
  double y;
  /// Drawn as a bar, this far above and below.
  double margin = 0;
};

struct Series {
  std::string name;
  std::vector<Point> points;
};

/// A span of x to shade; a line if it has no width.
struct Band {
  double from;
  double until;
  std::string label;
};

struct Chart {
  /// For its file.
  std::string name;
  std::string title;
  Axis x;
  Axis y;
  std::vector<Series> series;
  std::vector<Band> bands;
};

std::string to_svg(const Chart& chart);

/// Three significant digits, with k, M or G.
std::string short_number(double value);

}  // namespace sim
