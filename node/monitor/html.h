// The pieces that the status page is made of. Whatever comes from outside is escaped here.
#pragma once

#include "node/json.h"

namespace node {

/// Markup, as opposed to text that has yet to be escaped.
struct Html {
  Html operator+(const Html& more) const { return {markup + more.markup}; }

  std::string markup;
};

Html html(const Json& value);
/// `state` is the CSS class.
Html coloured(const Json& state, const Json& text);
/// With a comma between thousands.
Html number(const Json& value);
/// It stays on one line, and is cut short if that is too long.
Html unbroken(const Json& url);
/// The same, as a link to its look-up.
Html lookup_link(const Json& uri);

/// Shows times as ages.
class Clock {
 public:
  explicit Clock(const Json& now);

  /// "5 min ago" or "in 2 h", with the time itself as a tooltip; "never" for null.
  Html age(const Json& time) const;
  /// A sentence, in which URLs stay whole and times are ages.
  Html prose(const Json& text) const;

 private:
  rpki::Time now_;
};

/// Rows that need attention come first and are shown; a long run of others is folded away.
class Table {
 public:
  /// A column's name may start with `>` to align it right, or with `*` to give it the spare room.
  Table(std::string id, std::string title, std::vector<std::string_view> columns)
      : id_(std::move(id)), title_(std::move(title)), columns_(std::move(columns)) {}

  void add(bool needs_attention, const std::vector<Html>& cells);
  /// Nothing if there is no row. `note` follows the title, in place of the number of rows.
  Html finish(const std::string& note = {}, const Html& above = {}) const;

 private:
  std::string id_;
  std::string title_;
  std::vector<std::string_view> columns_;
  std::vector<std::string> urgent_;
  std::vector<std::string> others_;
};

}  // namespace node
