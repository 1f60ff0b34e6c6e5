// A TOML file as text values with their line numbers, so that files and flags share their readers.
// The one place that knows toml++.
#pragma once

#include <vector>

#include "store/base/file.h"

namespace node {

struct TomlTable;

struct TomlEntry {
  /// With any '_' turned into '-'.
  std::string key;
  /// `FILE:LINE: key`, for messages.
  std::string where;
  /// A scalar, or the scalars of an array.
  std::vector<std::string> values;
  bool is_array = false;
  /// A table, or the tables of an array.
  std::vector<TomlTable> tables;
};

struct TomlTable {
  std::string where;
  /// In the file's order.
  std::vector<TomlEntry> entries;
};

/// These throw UsageError.
TomlTable read_toml(const store::Path& file);
TomlTable parse_toml(std::string_view text, const std::string& name);

[[noreturn]] void reject_unknown_key(const TomlEntry& entry, std::span<const std::string> known);

std::string toml_string(std::string_view text);

}  // namespace node
