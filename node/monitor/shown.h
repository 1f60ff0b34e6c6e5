// The pieces that the status and the look-up are shown in. Each is made once, for the page and for
// a terminal together. Whatever comes from outside is escaped here.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rpki/base/time.h"

namespace node {

struct Shown {
  Shown operator+(const Shown& more) const { return {html + more.html, text + more.text}; }

  std::string html;
  std::string text;
};

Shown words(std::string_view text);
/// `style` is the CSS class.
Shown coloured(std::string_view style, std::string_view text);
/// With a comma between thousands.
Shown number(std::uint64_t value);
/// A link to its look-up. It stays on one line, and is cut short if it must be, but keeps the name
/// of an RPKI file.
Shown lookup_link(std::string_view subject);
/// The same, and the page has only its start.
Shown short_hash(std::string_view hash);
/// A second, fainter line in a cell.
Shown below(const Shown& remark);
Shown paragraph(const Shown& content);

/// Shows times as ages.
class Clock {
 public:
  explicit Clock(rpki::Time now) : now_(now) {}

  /// "5 min ago" or "in 2 h", with the time itself as a tooltip; or "never".
  Shown age(const std::optional<rpki::Time>& time) const;
  /// A sentence. On the page its URLs stay whole, and its times are ages.
  Shown prose(std::string_view text) const;

 private:
  rpki::Time now_;
};

/// Rows that need attention come first and are shown; a long run of others is folded away.
class Table {
 public:
  /// A column's name may start with `>` to align it right, or with `*` to give it the spare room.
  Table(std::string id, std::string title, std::vector<std::string_view> columns)
      : id_(std::move(id)), title_(std::move(title)), columns_(std::move(columns)) {}

  /// `key` tells a row from the others when the page is refreshed.
  void add(bool needs_attention, std::string_view key, std::vector<Shown> cells);
  /// Nothing if there is no row. `note` follows the title, in place of the number of rows.
  Shown finish(const std::string& note = {}, const Shown& above = {}) const;

 private:
  struct Row {
    std::string key;
    std::vector<Shown> cells;
  };

  std::string rows_as_html() const;
  std::string rows_as_text() const;

  std::string id_;
  std::string title_;
  std::vector<std::string_view> columns_;
  /// The first `urgent_` need attention.
  std::vector<Row> rows_;
  std::size_t urgent_ = 0;
};

}  // namespace node
