#include "node/monitor/pictures.h"

#include <cmath>
#include <numbers>

#include <fmt/core.h>

#include "node/monitor/markup.h"

namespace node {

std::string draw_members(const Json& members, const Json& present) {
  constexpr double radius = 150;
  constexpr std::size_t most_labels = 120;
  constexpr std::size_t longest_label = 14;
  const auto count = static_cast<double>(members.size());
  std::map<std::string, std::pair<double, double>> places;
  std::string dots;
  for (std::size_t i = 0; i < members.size(); ++i) {
    const Json& member = members[i];
    const double degrees = (360 * static_cast<double>(i) / count) - 90;
    const double angle = degrees * std::numbers::pi / 180;
    const auto [x, y] =
        places[member.value("id", "")] = {radius * std::cos(angle), radius * std::sin(angle)};
    const auto name = member["name"].get<std::string>();
    const auto state = member["state"].get<std::string>();
    dots += fmt::format(
        R"(<circle class="{}" cx="{:.0f}" cy="{:.0f}" r="{:.1f}"><title>{}: {}</title></circle>)",
        state, x, y, std::min(9.0, 380 / count), escape_markup(name), state);
    if (members.size() > most_labels) continue;
    // Labels point outwards, and those on the left are turned so as not to stand on their heads.
    const bool left = degrees > 90;
    dots += fmt::format(
        R"svg(<text transform="rotate({:.1f})" x="{:.0f}" dy=".35em" text-anchor="{}" font-size="{:.0f}"{}>{}</text>)svg",
        left ? degrees - 180 : degrees, (radius + 13) * (left ? -1 : 1), left ? "end" : "start",
        std::clamp(900 / count, 8.0, 13.0), member["self"] == true ? R"( font-weight="700")" : "",
        escape_markup(name.substr(0, longest_label)));
  }

  std::string own_links;
  std::string other_links;
  for (const Json& member : present) {
    for (const Json& other : member["dials"]) {
      const auto from = places.find(member["id"]);
      const auto to = places.find(other);
      if (from == places.end() || to == places.end()) continue;
      const bool is_own = member["id"] == present[0]["id"] || other == present[0]["id"];
      (is_own ? own_links : other_links) +=
          fmt::format("M{:.0f} {:.0f}L{:.0f} {:.0f}", from->second.first, from->second.second,
                      to->second.first, to->second.second);
    }
  }
  return fmt::format(
      R"(<svg viewBox="-255 -255 510 510" role="img" aria-label="Members and their links">)"
      R"(<path class="link" d="{}"/><path class="line" d="{}"/>{}</svg>)",
      other_links, own_links, dots);
}

std::string draw_rate(const Json& rates, const char* field, std::string_view title) {
  double peak = 0;
  for (const Json& sample : rates) peak = std::max(peak, sample[field].get<double>());
  std::string points;
  for (std::size_t i = 0; i < rates.size(); ++i) {
    points += fmt::format(
        "{:.1f},{:.1f} ",
        400 * static_cast<double>(i) / std::max(1.0, static_cast<double>(rates.size() - 1)),
        78 - (74 * rates[i][field].get<double>() / std::max(peak, 1e-9)));
  }
  return fmt::format(
      R"(<h3>{0}: {1:.1f} <small>peak {2:.1f}</small></h3><svg viewBox="0 0 400 80" role="img" )"
      R"(aria-label="{0}"><path class="link" d="M0 79H400"/><polyline class="line" points="{3}"/></svg>)",
      title, rates.empty() ? 0 : rates.back()[field].get<double>(), peak, points);
}

}  // namespace node
