#include "node/monitor/html.h"

#include <fmt/format.h>

#include "node/monitor/markup.h"
#include "node/monitor/verdict.h"

namespace node {
namespace {

constexpr std::size_t least_rows_shown = 6;
constexpr std::size_t most_rows_shown = 20;

std::string cell(std::string_view tag, std::string_view column, std::string_view content) {
  std::string_view style;
  if (column.starts_with('>')) style = R"( class="right")";
  if (column.starts_with('*')) style = R"( class="wide")";
  if (!style.empty()) column.remove_prefix(1);
  if (tag == "th") return fmt::format("<th{}>{}</th>", style, column);
  return fmt::format(R"(<td{} data-label="{}">{}</td>)", style, column, content);
}

}  // namespace

Html html(const Json& value) {
  return {escape_markup(plain_text(value))};
}

Html coloured(const Json& state, const Json& text) {
  if (plain_text(text).empty()) return {};
  return {fmt::format(R"(<span class="{}">{}</span>)", html(state).markup, html(text).markup)};
}

Html number(const Json& value) {
  std::string digits = html(value).markup;
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, 1, ',');
  return {digits};
}

Html unbroken(const Json& url) {
  return {fmt::format(R"(<span class="url" title="{0}">{0}</span>)", html(url).markup)};
}

Html lookup_link(const Json& uri) {
  return {fmt::format(R"(<a class="url" title="{0}" href="?q={1}">{0}</a>)", html(uri).markup,
                      percent_encoded(plain_text(uri)))};
}

Clock::Clock(const Json& now) : now_(rpki::parse_time(plain_text(now)).value_or(rpki::Time())) {}

Html Clock::age(const Json& time) const {
  const auto then = rpki::parse_time(plain_text(time));
  if (!then) return {"never"};
  const std::string span = about_duration(std::chrono::abs(now_ - *then));
  return {fmt::format(R"(<time datetime="{0}" title="{0}">{1}</time>)", rpki::to_rfc3339(*then),
                      *then > now_ ? "in " + span : span + " ago")};
}

Html Clock::prose(const Json& text) const {
  const std::string whole = plain_text(text);
  std::string markup;
  for (const std::string_view word : rpki::split(whole, ' ')) {
    const std::string_view core = word.substr(0, word.find_last_not_of(".,;:)") + 1);
    Html piece = html(core);
    if (core.find("://") != std::string_view::npos) piece = unbroken(core);
    if (core.ends_with('Z') && rpki::parse_time(core)) {
      // "expired at TIME" reads as "expired 5 min ago", and "until TIME" as "until TIME (in 2 h)".
      if (markup.ends_with(" at ")) {
        markup.resize(markup.size() - 3);
        piece = age(core);
      } else {
        piece = {fmt::format("<time>{}</time> ({})", piece.markup, age(core).markup)};
      }
    }
    markup += piece.markup + escape_markup(word.substr(core.size())) + " ";
  }
  return {std::string(rpki::trim(markup))};
}

void Table::add(bool needs_attention, const std::vector<Html>& cells) {
  std::string& row = (needs_attention ? urgent_ : others_).emplace_back();
  for (std::size_t i = 0; i < cells.size(); ++i) row += cell("td", columns_.at(i), cells[i].markup);
}

Html Table::finish(const std::string& note, const Html& above) const {
  const std::size_t rows = urgent_.size() + others_.size();
  if (rows == 0) return {};
  std::size_t shown = std::clamp(urgent_.size() + 2, least_rows_shown, most_rows_shown);
  if (rows <= shown + 2) shown = rows;
  std::string text =
      fmt::format(R"(<section id="{}"><h2>{} <small>{}</small></h2>{}<table><tr>)", id_, title_,
                  note.empty() ? number(rows).markup : escape_markup(note), above.markup);
  for (const std::string_view column : columns_) text += cell("th", column, "");
  for (std::size_t i = 0; i < rows; ++i) {
    text += fmt::format("</tr><tr{}>{}", i < shown ? "" : R"( class="folded")",
                        i < urgent_.size() ? urgent_[i] : others_[i - urgent_.size()]);
  }
  text += "</tr></table>";
  if (shown < rows)
    text += fmt::format(R"(<details id="all-{}"><summary>{} more</summary></details>)", id_,
                        rows - shown);
  return {text + "</section>"};
}

}  // namespace node
