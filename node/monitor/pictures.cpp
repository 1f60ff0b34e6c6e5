#include "node/monitor/pictures.h"

#include <cmath>
#include <numbers>

#include <fmt/core.h>

#include "node/monitor/markup.h"

namespace node {
namespace {

/// Beyond this, names overlap and links are a blur.
constexpr std::size_t most_on_a_ring = 16;
constexpr std::size_t longest_label = 14;

struct Spot {
  double x = 0;
  double y = 0;
};

std::string svg(Spot size, std::string_view label, std::string_view content) {
  return fmt::format(
      R"(<svg width="{0:.0f}" height="{1:.0f}" viewBox="0 0 {0:.0f} {1:.0f}" role="img" aria-label="{2}">{3}</svg>)",
      size.x, size.y, label, content);
}

std::string dot(const MemberStatus& member, const Comparison& comparison, Spot spot,
                bool marks_neighbours) {
  const Comparison::Member* asked = comparison.find(member.id);
  const bool is_behind = member.state == mesh::MemberState::alive && asked != nullptr &&
                         (!asked->error.empty() || asked->age.count() > 0);
  return fmt::format(
      R"(<circle class="{}{}" cx="{:.0f}" cy="{:.0f}" r="5"><title>{}</title></circle>)",
      is_behind ? "behind" : mesh::name_of(member.state),
      marks_neighbours && member.is_neighbour ? " near" : "", spot.x, spot.y,
      escape_markup(member.name));
}

/// A long name keeps the part where it first differs from those most like it.
std::string label_of(const std::string& name, const std::vector<MemberStatus>& members) {
  if (name.size() <= longest_label) return name;
  std::size_t shared = 0;
  for (const MemberStatus& other : members) {
    if (other.name != name)
      shared = std::max(shared, static_cast<std::size_t>(
                                    std::ranges::mismatch(name, other.name).in1 - name.begin()));
  }
  const std::size_t end = std::clamp(shared + 4, longest_label, name.size());
  return fmt::format("{}{}{}", end > longest_label ? "\u2026" : "",
                     name.substr(end - longest_label, longest_label),
                     end < name.size() ? "\u2026" : "");
}

std::string draw_ring(const std::vector<MemberStatus>& members, const Comparison& comparison) {
  const auto count = static_cast<double>(members.size());
  const Spot radius{30 + (5 * count), 10 + (5.5 * count)};
  const Spot size{2 * (radius.x + 120), 2 * (radius.y + 22)};
  std::map<std::string, Spot> spots;
  std::string dots;
  for (std::size_t i = 0; i < members.size(); ++i) {
    // Half a step round, so that none stands at the very top.
    const double angle = 2 * std::numbers::pi * (static_cast<double>(i) + 0.5) / count;
    const Spot spot = spots[members[i].id] = {(size.x / 2) + (radius.x * std::sin(angle)),
                                              (size.y / 2) - (radius.y * std::cos(angle))};
    const bool is_left = std::sin(angle) < -0.01;
    dots +=
        dot(members[i], comparison, spot, false) +
        fmt::format(R"(<text x="{:.0f}" y="{:.0f}" text-anchor="{}"{}>{}</text>)",
                    spot.x + (is_left ? -9 : 9), spot.y + 4 - (8 * std::cos(angle)),
                    is_left ? "end" : "start", members[i].is_self ? R"( font-weight="700")" : "",
                    escape_markup(label_of(members[i].name, members)));
  }
  std::string own_links;
  std::string other_links;
  for (const Comparison::Member& member : comparison.members) {
    const std::string& self = comparison.members.front().id;
    for (const std::string& other : member.dials) {
      const auto from = spots.find(member.id);
      const auto to = spots.find(other);
      if (from == spots.end() || to == spots.end()) continue;
      (member.id == self || other == self ? own_links : other_links) +=
          fmt::format("M{:.0f} {:.0f}L{:.0f} {:.0f}", from->second.x, from->second.y, to->second.x,
                      to->second.y);
    }
  }
  return svg(size, "Members and their links",
             fmt::format(R"(<path class="link" d="{}"/><path class="line" d="{}"/>{})", other_links,
                         own_links, dots));
}

std::string draw_block(const std::vector<MemberStatus>& members, const Comparison& comparison) {
  constexpr double step = 14;
  const std::size_t columns =
      std::min(members.size(), std::max<std::size_t>(40, members.size() / 20));
  std::string dots;
  Spot spot;
  for (std::size_t i = 0; i < members.size(); ++i) {
    const std::size_t row = i / columns;
    spot = {step * (static_cast<double>(i % columns) + 0.5),
            step * (static_cast<double>(row) + 0.5)};
    dots += dot(members[i], comparison, spot, true);
  }
  return svg({step * static_cast<double>(columns), spot.y + (step / 2)},
             "Members, in order of name", dots);
}

/// The least of 1, 2, 4, 10, 20, 40 and so on that is at least `value`, so that its half is round.
double round_up(double value) {
  const double power = std::pow(10, std::floor(std::log10(std::max(value, 1.0))));
  for (const double factor : {1, 2, 4}) {
    if (value <= power * factor) return power * factor;
  }
  return power * 10;
}

}  // namespace

std::string draw_members(const Status& status) {
  const std::vector<MemberStatus>& members = status.members;
  if (members.size() < 2) return "";
  const bool is_ring = members.size() <= most_on_a_ring;
  std::string legend;
  for (const auto& [style, mark, meaning] :
       {std::array{"alive", "&#9679;", "in step"},
        std::array{"behind", "&#9679;", "behind or suspect"}, std::array{"dead", "&#9679;", "dead"},
        std::array{"left", "&#9679;", "has left"}})
    legend += fmt::format(R"(<span><b class="{}">{}</b> {}</span> )", style, mark, meaning);
  legend +=
      is_ring
          ? R"(<br><span><b class="own">&#9473;</b> this node's links</span> <span><b class="left">&#9472;</b> other links</span>)"
          : R"(<span><b class="own">&#9675;</b> linked to this node</span>)";
  return fmt::format(
      "<figure>{}<figcaption>{}</figcaption></figure>",
      is_ring ? draw_ring(members, status.comparison) : draw_block(members, status.comparison),
      legend);
}

std::string draw_rate(const Samples& samples, std::uint64_t Sample::* count,
                      std::string_view title) {
  constexpr auto spacing = static_cast<double>(sample_spacing.count());
  std::vector<double> rates;
  for (std::size_t i = 1; i < samples.size(); ++i)
    rates.push_back(static_cast<double>(samples[i].*count - samples[i - 1].*count) / spacing);

  constexpr Spot size{460, 104};
  constexpr Spot origin{48, 84};
  constexpr Spot extent{400, 76};
  const double step_minutes = spacing / 60;
  const double minutes =
      std::clamp(std::ceil(static_cast<double>(rates.size()) * step_minutes / 10) * 10, 10.0, 60.0);
  const double top = round_up(rates.empty() ? 0 : std::ranges::max(rates));

  std::string content;
  for (const double part : {0.0, 0.5, 1.0}) {
    const double y = origin.y - (extent.y * part);
    content += fmt::format(
        R"(<path class="link" d="M{} {}h{}"/><text class="faint" x="{}" y="{}" text-anchor="end">{:g}</text>)",
        origin.x, y, extent.x, origin.x - 6, y + 4, top * part);
    content += fmt::format(R"(<text class="faint" x="{}" y="{}" text-anchor="middle">{}</text>)",
                           origin.x + (extent.x * part), origin.y + 16,
                           part == 1.0 ? "now" : fmt::format("{:g} min ago", minutes * (1 - part)));
  }
  content += R"(<polyline class="line" points=")";
  for (std::size_t i = 0; i < rates.size(); ++i) {
    const double age = static_cast<double>(rates.size() - 1 - i) * step_minutes;
    content += fmt::format("{:.1f},{:.1f} ", origin.x + (extent.x * (1 - (age / minutes))),
                           origin.y - (extent.y * rates[i] / top));
  }
  return fmt::format("<h3>{} <small>{}</small></h3>{}", title,
                     rates.empty() ? "" : fmt::format("{:.1f}", rates.back()),
                     svg(size, title, content + R"("/>)"));
}

}  // namespace node
