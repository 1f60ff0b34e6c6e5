#include "node/monitor/shown.h"

#include <fmt/ranges.h>

#include "node/config/values.h"
#include "node/monitor/markup.h"

namespace node {
namespace {

constexpr std::size_t least_rows_on_page = 6;
constexpr std::size_t most_rows_on_page = 20;
/// Besides those that need attention.
constexpr std::size_t most_rows_in_text = 30;
constexpr std::size_t longest_text = 4000;

std::string_view title_of(std::string_view column) {
  return column.substr(column.starts_with('>') || column.starts_with('*') ? 1 : 0);
}

std::string_view class_of(std::string_view column) {
  if (column.starts_with('>')) return R"( class="right")";
  return column.starts_with('*') ? R"( class="wide")" : "";
}

Shown within(std::string_view opening, const Shown& content, std::string_view closing) {
  if (content.html.empty()) return {};
  return {fmt::format("{}{}{}", opening, content.html, closing), content.text};
}

}  // namespace

Shown words(std::string_view text) {
  return {escape_markup(text), rpki::printable(text, longest_text)};
}

Shown coloured(std::string_view style, std::string_view text) {
  return within(fmt::format(R"(<span class="{}">)", escape_markup(style)), words(text), "</span>");
}

Shown number(std::uint64_t value) {
  std::string digits = std::to_string(value);
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, 1, ',');
  return words(digits);
}

Shown lookup_link(std::string_view subject) {
  const bool is_a_file = rpki::is_rsync(subject) && !subject.ends_with('/');
  return within(
      fmt::format(R"(<a class="url{}" title="{}" href="?q={}"><bdi>)", is_a_file ? " file" : "",
                  escape_markup(subject), percent_encoded(subject)),
      words(subject), "</bdi></a>");
}

Shown short_hash(std::string_view hash) {
  return within(fmt::format(R"(<a title="{}" href="?q={}"><code>)", escape_markup(hash),
                            percent_encoded(hash)),
                {escape_markup(hash.substr(0, 8)), words(hash).text}, "</code></a>");
}

Shown below(const Shown& remark) {
  return remark.html.empty() ? Shown()
                             : Shown{"", ": "} + within(R"(<div class="faint">)", remark, "</div>");
}

Shown paragraph(const Shown& content) {
  return within("<p>", content + Shown{"", "\n"}, "</p>");
}

Shown Clock::age(const std::optional<rpki::Time>& time) const {
  if (!time) return words("never");
  const std::string span = about_duration(std::chrono::abs(now_ - *time));
  return within(fmt::format(R"(<time datetime="{0}" title="{0}">)", rpki::to_rfc3339(*time)),
                words(*time > now_ ? "in " + span : span + " ago"), "</time>");
}

Shown Clock::prose(std::string_view text) const {
  std::string html;
  for (const std::string_view word : rpki::split(text, ' ')) {
    const std::string_view core = word.substr(0, word.find_last_not_of(".,;:)") + 1);
    std::string piece =
        core.find("://") != std::string_view::npos ? lookup_link(core).html : escape_markup(core);
    if (const auto time = core.ends_with('Z') ? rpki::parse_time(core) : std::nullopt) {
      // "expired at TIME" reads as "expired 5 min ago", and "until TIME" as "until TIME (in 2 h)".
      if (html.ends_with(" at ")) {
        html.resize(html.size() - 3);
        piece = age(time).html;
      } else {
        piece = fmt::format("<time>{}</time> ({})", piece, age(time).html);
      }
    }
    html += piece + escape_markup(word.substr(core.size())) + " ";
  }
  return {std::string(rpki::trim(html)), words(text).text};
}

void Table::add(bool needs_attention, std::string_view key, std::vector<Shown> cells) {
  rows_.insert(
      needs_attention ? rows_.begin() + static_cast<std::ptrdiff_t>(urgent_++) : rows_.end(),
      {std::string(key), std::move(cells)});
}

std::string Table::rows_as_html() const {
  std::size_t shown = std::clamp(urgent_ + 2, least_rows_on_page, most_rows_on_page);
  if (rows_.size() <= shown + 2) shown = rows_.size();
  std::string html = "<table><tr>";
  for (const std::string_view column : columns_)
    html += fmt::format("<th{}>{}</th>", class_of(column), title_of(column));
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    html += fmt::format(R"(</tr><tr data-key="{}"{}>)", escape_markup(rows_[row].key),
                        row < shown ? "" : R"( class="folded")");
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      html += fmt::format(R"(<td{} data-label="{}">{}</td>)", class_of(columns_[i]),
                          title_of(columns_[i]), rows_[row].cells.at(i).html);
    }
  }
  html += "</tr></table>";
  if (shown < rows_.size())
    html += fmt::format(R"(<details id="all-{}"><summary>{} more</summary></details>)", id_,
                        rows_.size() - shown);
  return html;
}

/// The columns with spare room go last, so that the others line up.
std::string Table::rows_as_text() const {
  const auto rows = std::span(rows_).first(std::min(rows_.size(), urgent_ + most_rows_in_text));
  std::vector<std::string> lines(rows.size() + 1);
  for (const bool is_wide : {false, true}) {
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      if (columns_[i].starts_with('*') != is_wide) continue;
      std::vector<std::string_view> cells{title_of(columns_[i])};
      for (const Row& row : rows) cells.emplace_back(row.cells.at(i).text);
      const std::size_t width =
          is_wide ? 0 : std::ranges::max(cells, {}, &std::string_view::size).size();
      for (std::size_t row = 0; row < cells.size(); ++row)
        lines[row] += fmt::format("  {:{}}", cells[row], width);
    }
  }
  if (rows.size() < rows_.size())
    lines.push_back(fmt::format("  and {} more", rows_.size() - rows.size()));
  return fmt::format("{}\n", fmt::join(lines, "\n"));
}

Shown Table::finish(const std::string& note, const Shown& above) const {
  if (rows_.empty()) return {};
  const Shown remark = note.empty() ? number(rows_.size()) : words(rpki::trim(note));
  return {fmt::format(R"(<section id="{}"><h2>{} <small>{}</small></h2>{}{}</section>)", id_,
                      title_, remark.html, above.html, rows_as_html()),
          fmt::format("\n{}{}\n{}{}", title_, remark.text.empty() ? "" : " (" + remark.text + ")",
                      above.text, rows_as_text())};
}

}  // namespace node
