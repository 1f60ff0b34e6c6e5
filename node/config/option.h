// A setting that is both a flag and a key in a TOML file. A table of these is the one description
// of a configuration: the flags, the file, the help and the printed form all come from it.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "node/cli/command_line.h"
#include "node/config/toml_file.h"
#include "node/config/values.h"

namespace node {

/// Its name is without the dashes.
struct Option : Flag {
  using Values = Arguments::Values;

  /// In a file, a relative path is relative to that file.
  bool is_path = false;
  /// Printed without quotes.
  bool is_bare = false;
  /// Both are bound to the variable that the option stands for. `set` throws BadInput.
  std::function<void(const Values&)> set;
  std::function<Values()> get;
};

/// Where the user gave each setting, so that a later message can point there.
struct Places {
  /// `FILE:LINE: key`. If no file gave the key: the table that lacks it, or else its flag.
  std::string of(const std::string& key) const;

  /// Empty for the top level of a file.
  std::string table;
  std::map<std::string, std::string> keys;
};

/// A table of options, bound to variables that must outlive it.
class Options {
 public:
  using Text = std::string_view;

  Options() = default;
  /// Whatever is read is also noted in `places`.
  explicit Options(Places& places) : places_(&places) {}

  /// Heads the options that are added next.
  void group(std::string title) { group_ = std::move(title); }

  template <typename Value, typename Parse, typename Format>
  Option& one(Text name, Text value, Text help, Value& target, Parse parse, Format format) {
    Option& option = add(name, value, help);
    option.is_path = std::is_same_v<Value, store::Path>;
    option.set = [&target, parse](const Option::Values& texts) {
      target = static_cast<Value>(parse(texts.back()));
    };
    option.get = [&target, format] {
      std::string written(format(target));
      return written.empty() ? Option::Values() : Option::Values{std::move(written)};
    };
    return option;
  }

  template <typename List, typename Parse, typename Format>
  Option& many(Text name, Text value, Text help, List& target, Parse parse, Format format) {
    Option& option = add(name, value, help);
    option.repeats = true;
    option.is_path = std::is_same_v<typename List::value_type, store::Path>;
    option.set = [&target, parse](const Option::Values& texts) {
      target.clear();
      for (const std::string& given : texts) target.insert(target.end(), parse(given));
    };
    option.get = [&target, format] {
      Option::Values texts;
      for (const auto& item : target) texts.emplace_back(std::invoke(format, item));
      return texts;
    };
    return option;
  }

  /// A number or a truth value, which a file has without quotes.
  template <typename Value, typename Parse>
  void bare(Text name, Text value, Text help, Value& target, Parse parse) {
    one(name, value, help, target, parse, [](Value it) { return fmt::to_string(it); }).is_bare =
        true;
  }
  template <typename Number>
  void count(Text name, Text help, Number& target,
             std::uint64_t (*parse)(std::string_view) = parse_positive_count) {
    bare(name, "N", help, target, parse);
  }
  void real(Text name, Text value, Text help, double& target) {
    bare(name, value, help, target, parse_real);
  }
  void toggle(Text name, Text help, bool& target) { bare(name, "", help, target, parse_switch); }
  void size(Text name, Text help, std::uint64_t& target) {
    one(name, "SIZE", help, target, parse_size, format_size);
  }
  void duration(Text name, Text help, mesh::Duration& target,
                mesh::Duration (*parse)(std::string_view) = parse_positive_duration) {
    one(name, "DURATION", help, target, parse, format_duration);
  }
  void moment(Text name, Text help, std::optional<rpki::Time>& target) {
    one(name, "TIME", help, target, parse_moment,
        [](const auto& time) { return time ? rpki::to_rfc3339(*time) : ""; });
  }
  void text(Text name, Text value, Text help, std::string& target,
            const std::function<std::string(std::string_view)>& parse) {
    one(name, value, help, target, parse, std::identity());
  }
  void urls(Text name, Text help, std::vector<std::string>& target) {
    many(name, "URL", help, target, parse_base_url, std::identity());
  }
  void path(Text name, Text value, Text help, store::Path& target) {
    one(name, value, help, target, parse_path, std::identity());
  }
  void paths(Text name, Text value, Text help, std::vector<store::Path>& target) {
    many(name, value, help, target, parse_path, std::identity());
  }

  /// One of `words`, which stand in the order of the enumeration.
  template <typename Enum>
  void choice(Text name, Text help, Enum& target, const std::vector<std::string>& words) {
    const auto parse = [words](Text word) { return parse_choice(word, words); };
    const auto format = [words](Enum chosen) { return words.at(static_cast<std::size_t>(chosen)); };
    one(name, fmt::to_string(fmt::join(words, "|")), help, target, parse, format);
  }

  const std::vector<Option>& all() const { return options_; }
  const Option* find(std::string_view name) const;
  std::vector<std::string> names() const;
  /// With each present value as the default in its help.
  std::vector<Flag> flags() const;

  /// These throw UsageError. A flag replaces all that the file says for that option.
  void read(const TomlEntry& entry, const store::Path& folder) const;
  void read(const Arguments& arguments) const;

  /// A file that reads back as the present values.
  std::string to_toml() const;

 private:
  Option& add(Text name, Text value, Text help);

  Places* places_ = nullptr;
  std::string group_;
  std::vector<Option> options_;
};

}  // namespace node
