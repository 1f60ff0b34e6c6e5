#include "sim/report/chart.h"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/core.h>

namespace sim {
namespace {

constexpr double chart_width = 640;
constexpr double chart_height = 360;
constexpr double plot_left = 64;
constexpr double plot_right = chart_width - 24;
constexpr double plot_top = 64;
constexpr double plot_bottom = chart_height - 48;
constexpr std::size_t most_marked_points = 30;
constexpr std::size_t most_labelled_bands = 8;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"};

/// Maps values to pixels, between round numbers.
class Scale {
 public:
  Scale(const Axis& axis, const std::vector<double>& values, double from_pixel, double to_pixel)
      : axis_(axis), from_pixel_(from_pixel), to_pixel_(to_pixel) {
    const double least = values.empty() ? 0 : std::ranges::min(values);
    const double most = values.empty() ? 1 : std::ranges::max(values);
    logarithmic_ = axis.logarithmic && least > 0;
    if (!axis.categories.empty()) {
      for (std::size_t i = 0; i < axis.categories.size(); ++i)
        ticks_.push_back(static_cast<double>(i));
      low_ = -0.5;
      high_ = most + 0.5;
    } else if (logarithmic_) {
      choose_logarithmic_ticks(least, most);
    } else {
      choose_linear_ticks(most > 0 ? most : 1);
    }
  }

  double operator()(double value) const {
    return from_pixel_ + ((to_pixel_ - from_pixel_) *
                          ((logarithmic_ ? std::log10(value) : value) - low_) / (high_ - low_));
  }
  const std::vector<double>& ticks() const { return ticks_; }
  std::string label(double tick) const {
    return axis_.categories.empty() ? short_number(tick)
                                    : axis_.categories.at(static_cast<std::size_t>(tick));
  }

 private:
  void choose_linear_ticks(double most) {
    double step = std::pow(10, std::floor(std::log10(most)) - 1);
    for (const double factor : {2.0, 2.5, 2.0, 2.0}) {
      if (most / step > 6) step *= factor;
    }
    const auto steps = static_cast<int>(std::ceil((most / step) - 1e-9));
    for (int i = 0; i <= steps; ++i) ticks_.push_back(i * step);
    high_ = ticks_.back();
  }

  void choose_logarithmic_ticks(double least, double most) {
    low_ = std::log10(least) - 0.1;
    high_ = std::log10(most) + 0.1;
    for (auto power = static_cast<int>(std::floor(low_)); power < high_; ++power) {
      for (const double factor : {1, 2, 5}) {
        const double tick = factor * std::pow(10, power);
        if ((factor == 1 || high_ - low_ < 2.6) && std::log10(tick) >= low_ &&
            std::log10(tick) <= high_)
          ticks_.push_back(tick);
      }
    }
  }

  const Axis& axis_;
  double from_pixel_;
  double to_pixel_;
  bool logarithmic_ = false;
  double low_ = 0;
  double high_ = 1;
  std::vector<double> ticks_;
};

std::string text_at(double x, double y, std::string_view anchor, std::string_view text,
                    std::string_view more = "") {
  return fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" text-anchor=\"{}\" {}>{}</text>\n", x, y,
                     anchor, more, escape_markup(text));
}

std::string draw_axes(const Chart& chart, const Scale& x, const Scale& y) {
  std::string svg;
  for (const double tick : y.ticks()) {
    svg += fmt::format("<path d=\"M{} {:.1f}H{}\" stroke=\"#e3e3e3\"/>\n", plot_left, y(tick),
                       plot_right);
    svg += text_at(plot_left - 8, y(tick) + 4, "end", y.label(tick));
  }
  for (const double tick : x.ticks()) {
    svg += fmt::format("<path d=\"M{:.1f} {}v5\" stroke=\"#666\"/>\n", x(tick), plot_bottom);
    svg += text_at(x(tick), plot_bottom + 19, "middle", x.label(tick));
  }
  svg +=
      fmt::format("<path d=\"M{} {}H{}\" stroke=\"#666\"/>\n", plot_left, plot_bottom, plot_right);
  svg += text_at((plot_left + plot_right) / 2, chart_height - 8, "middle", chart.x.label);
  return svg + text_at(-(plot_top + plot_bottom) / 2, 16, "middle", chart.y.label,
                       "transform=\"rotate(-90)\"");
}

std::string draw_bands(const std::vector<Band>& bands, const Scale& x) {
  std::string svg;
  const bool is_crowded = bands.size() > most_labelled_bands;
  std::size_t labelled = 0;
  for (const Band& band : bands) {
    const double left = x(band.from);
    // In a crowd, those without a label are marks along the axis.
    const bool is_mark = is_crowded && band.label.empty();
    svg += fmt::format(
        "<rect x=\"{:.1f}\" y=\"{}\" width=\"{:.1f}\" height=\"{}\" fill=\"#a33\" "
        "opacity=\"{}\"/>\n",
        left, is_mark ? plot_bottom - 6 : plot_top,
        is_mark ? 1.5 : std::max(x(band.until) - left, 1.5), is_mark ? 6 : plot_bottom - plot_top,
        is_mark ? 0.7 : 0.1);
    if (!band.label.empty() && labelled < most_labelled_bands) {
      svg += text_at(left + 3, plot_top + 12 + (13 * static_cast<double>(labelled++ % 4)), "start",
                     band.label, R"(fill="#933" font-size="11")");
    }
  }
  return svg;
}

std::string draw_series(const Series& series, const char* colour, const Scale& x, const Scale& y) {
  std::string line;
  std::string marks;
  for (const auto& [at, value, margin] : series.points) {
    if (margin > 0) {
      const double foot = value > margin ? std::min(y(value - margin), plot_bottom) : plot_bottom;
      marks += fmt::format(
          "<path class=\"interval\" d=\"M{:.1f} {:.1f}h8m-4 0V{:.1f}m-4 0h8\" fill=\"none\" "
          "stroke=\"{}\"/>\n",
          x(at) - 4, y(value + margin), foot, colour);
    }
    line += fmt::format("{:.1f},{:.1f} ", x(at), y(value));
    if (series.points.size() > most_marked_points) continue;
    marks += fmt::format(
        "<circle cx=\"{:.1f}\" cy=\"{:.1f}\" r=\"3.5\" fill=\"{}\"><title>{}: "
        "{}</title></circle>\n",
        x(at), y(value), colour, escape_markup(series.name), short_number(value));
  }
  return fmt::format(
      "<polyline points=\"{}\" fill=\"none\" stroke=\"{}\" stroke-width=\"1.8\" "
      "stroke-linejoin=\"round\"/>\n{}",
      line, colour, marks);
}

}  // namespace

std::string short_number(double value) {
  for (const char* suffix : {"", "k", "M"}) {
    if (std::abs(value) < 999.5) return fmt::format("{:.3g}{}", value, suffix);
    value /= 1000;
  }
  return fmt::format("{:.3g}G", value);
}

std::string to_svg(const Chart& chart) {
  std::vector<double> xs;
  std::vector<double> ys;
  for (const Series& series : chart.series) {
    for (const auto& [x, y, margin] : series.points) {
      xs.push_back(x);
      ys.insert(ys.end(), {y, y + margin});
    }
  }
  const Scale x(chart.x, xs, plot_left, plot_right);
  const Scale y(chart.y, ys, plot_bottom, plot_top);

  std::string svg = fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {0} {1}\" width=\"{0}\" "
      "role=\"img\" aria-label=\"{2}\" "
      "font-family=\"system-ui,sans-serif\" font-size=\"12\" fill=\"#333\">\n<rect width=\"{0}\" "
      "height=\"{1}\" fill=\"#fff\"/>\n",
      chart_width, chart_height, escape_markup(chart.title));
  svg += text_at(12, 22, "start", chart.title, R"(font-size="15" font-weight="600")");
  svg += draw_bands(chart.bands, x) + draw_axes(chart, x, y);
  double legend_x = plot_left;
  double legend_y = 36;
  for (std::size_t i = 0; i < chart.series.size(); ++i) {
    const Series& series = chart.series[i];
    const char* colour = colours.at(i % colours.size());
    svg += draw_series(series, colour, x, y);
    if (chart.series.size() == 1) continue;
    const double width = 36 + (6.4 * static_cast<double>(series.name.size()));
    if (legend_x > plot_left && legend_x + width > chart_width) {
      legend_x = plot_left;
      legend_y += 14;
    }
    svg += fmt::format("<rect x=\"{:.1f}\" y=\"{}\" width=\"14\" height=\"4\" fill=\"{}\"/>\n",
                       legend_x, legend_y, colour);
    svg += text_at(legend_x + 19, legend_y + 6, "start", series.name);
    legend_x += width;
  }
  return svg + "</svg>\n";
}

}  // namespace sim
