#include "node/config/toml_file.h"

#include <sstream>

#include <toml++/toml.h>

#include "node/cli/command_line.h"
#include "rpki/base/text.h"

namespace node {
namespace {

constexpr std::uint64_t max_toml_size = 1U << 20U;

/// toml++ bounds the nesting of brackets, but not that of a dotted key, and recurses for each dot.
/// With these two numbers, nothing is more than some 6,000 deep.
void check_dots(std::string_view text, const std::string& name) {
  constexpr std::ptrdiff_t free_dots_per_line = 12;
  constexpr std::ptrdiff_t most_further_dots = 3000;
  std::ptrdiff_t dots = 0;
  for (std::size_t number = 1; const std::string_view line : rpki::split(text, '\n')) {
    if (!rpki::trim(line).starts_with('#'))
      dots += std::max<std::ptrdiff_t>(std::ranges::count(line, '.') - free_dots_per_line, 0);
    if (dots > most_further_dots)
      throw UsageError("{}:{}: has too many dots; give a long list over several lines", name,
                       number);
    ++number;
  }
}

constexpr unsigned deepest_table = 8;

// NOLINTBEGIN(misc-no-recursion): the depth is bounded.
TomlTable convert_table(const toml::table& table, const std::string& file, unsigned depth);

void add_value(TomlEntry& entry, const toml::node& value, const std::string& file, unsigned depth) {
  if (const auto* table = value.as_table()) {
    if (depth == deepest_table) throw UsageError(entry.where + ": is nested too deeply");
    entry.tables.push_back(convert_table(*table, file, depth + 1));
  } else if (const auto* text = value.as_string()) {
    entry.values.emplace_back(rpki::trim(text->get()));
  } else if (const auto* integer = value.as_integer()) {
    entry.values.push_back(std::to_string(integer->get()));
  } else if (const auto* real = value.as_floating_point()) {
    entry.values.push_back(fmt::format("{}", real->get()));
  } else if (const auto* array = value.as_array()) {
    if (entry.is_array) throw UsageError(entry.where + ": a list may not hold lists");
    entry.is_array = true;
    for (const toml::node& item : *array) add_value(entry, item, file, depth);
  } else {
    std::ostringstream written;
    written << toml::node_view(value);
    entry.values.push_back(written.str());
  }
}

TomlTable convert_table(const toml::table& table, const std::string& file, unsigned depth) {
  std::multimap<std::uint32_t, TomlEntry> by_line;
  for (const auto& [key, value] : table) {
    const std::uint32_t line = key.source().begin.line;
    TomlEntry entry{std::string(key.str()),
                    fmt::format("{}:{}: {}", file, line, rpki::printable(key.str()))};
    std::ranges::replace(entry.key, '_', '-');
    if (entry.key != key.str() && table.contains(entry.key))
      throw UsageError(entry.where + ": is given twice");
    add_value(entry, value, file, depth);
    by_line.emplace(line, std::move(entry));
  }
  TomlTable converted{fmt::format("{}:{}", file, table.source().begin.line)};
  for (auto& [line, entry] : by_line) converted.entries.push_back(std::move(entry));
  return converted;
}
// NOLINTEND(misc-no-recursion)

}  // namespace

TomlTable read_toml(const store::Path& file) {
  const rpki::Bytes bytes = as_usage("", [&] { return store::read_file(file, max_toml_size); });
  return parse_toml(
      as_usage(file.string(), [&] { return rpki::decode_text_file(rpki::as_text(bytes)); }),
      file.string());
}

TomlTable parse_toml(std::string_view text, const std::string& name) {
  check_dots(text, name);
  try {
    return convert_table(toml::parse(text), name, 0);
  } catch (const toml::parse_error& error) {
    const std::uint32_t line = error.source().begin.line;
    const auto lines = rpki::split(text, '\n');
    const std::string_view shown =
        line >= 1 && line <= lines.size() ? rpki::trim(lines[line - 1]) : "";
    throw UsageError("{}:{}: `{}` is not TOML: {}", name, line, rpki::printable(shown, 80),
                     error.description());
  }
}

void reject_unknown_key(const TomlEntry& entry, std::span<const std::string> known) {
  const auto meant = rpki::closest_word(rpki::to_lower(entry.key), known);
  throw UsageError("{}: unknown key{}", entry.where,
                   meant ? fmt::format("; did you mean {}?", *meant) : "");
}

std::string toml_string(std::string_view text) {
  std::ostringstream quoted;
  quoted << toml::toml_formatter(toml::value(std::string(text)),
                                 toml::format_flags::allow_unicode_strings);
  return quoted.str();
}

}  // namespace node
