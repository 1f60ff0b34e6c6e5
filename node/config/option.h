// A setting that is both a flag and a key in a TOML file. A table of these is the one description
// of a configuration: the flags, the file, the help and the printed form all come from it.
#pragma once

#include "node/cli/command_line.h"
#include "node/config/toml_file.h"
#include "node/config/values.h"

namespace node {

struct Option {
  using Values = std::vector<std::string>;

  /// Without the dashes.
  std::string name;
  /// Empty for a switch.
  std::string value;
  std::string help;
  bool repeats = false;
  /// In a file, a relative path is relative to that file.
  bool is_path = false;
  /// Printed without quotes.
  bool is_bare = false;
  std::string group;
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
  Options() = default;
  /// Whatever is read is also noted in `places`.
  explicit Options(Places& places) : places_(&places) {}

  /// Heads the options that are added next.
  void group(std::string title) { group_ = std::move(title); }

  template <typename Value, typename Parse, typename Format>
  Option& one(std::string name, std::string value, std::string help, Value& target, Parse parse,
              Format format) {
    return add({.name = std::move(name),
                .value = std::move(value),
                .help = std::move(help),
                .set = [&target, parse](
                           const auto& texts) { target = static_cast<Value>(parse(texts.back())); },
                .get =
                    [&target, format] {
                      std::string text(format(target));
                      return text.empty() ? Option::Values() : Option::Values{std::move(text)};
                    }});
  }

  template <typename List, typename Parse, typename Format>
  Option& many(std::string name, std::string value, std::string help, List& target, Parse parse,
               Format format) {
    const auto set = [&target, parse](const Option::Values& texts) {
      target.clear();
      for (const std::string& text : texts) target.insert(target.end(), parse(text));
    };
    const auto get = [&target, format] {
      Option::Values texts;
      for (const auto& item : target) texts.emplace_back(format(item));
      return texts;
    };
    return add({.name = std::move(name),
                .value = std::move(value),
                .help = std::move(help),
                .repeats = true,
                .set = set,
                .get = get});
  }

  template <typename Number>
  void count(std::string name, std::string help, Number& target,
             std::uint64_t (*parse)(std::string_view) = parse_positive_count) {
    one(std::move(name), "N", std::move(help), target, parse, [](Number n) {
      return std::to_string(n);
    }).is_bare = true;
  }
  void real(std::string name, std::string value, std::string help, double& target);
  void toggle(std::string name, std::string help, bool& target);
  void size(std::string name, std::string help, std::uint64_t& target);
  void duration(std::string name, std::string help, mesh::Duration& target,
                mesh::Duration (*parse)(std::string_view) = parse_positive_duration);
  void moment(std::string name, std::string help, std::optional<rpki::Time>& target);
  void text(std::string name, std::string value, std::string help, std::string& target,
            const std::function<std::string(std::string_view)>& parse);
  void urls(std::string name, std::string help, std::vector<std::string>& target);
  void path(std::string name, std::string value, std::string help, store::Path& target);
  void paths(std::string name, std::string value, std::string help,
             std::vector<store::Path>& target);

  /// One of `words`, which stand in the order of the enumeration.
  template <typename Enum>
  void choice(std::string name, std::string help, Enum& target, std::vector<std::string> words) {
    one(
        std::move(name), join_words(words), std::move(help), target,
        [words](std::string_view text) { return position_of(text, words); },
        [words](Enum chosen) { return words.at(static_cast<std::size_t>(chosen)); });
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
  static std::string join_words(const std::vector<std::string>& words);
  static std::size_t position_of(std::string_view text, const std::vector<std::string>& words);

  Option& add(Option option);

  Places* places_ = nullptr;
  std::string group_;
  std::vector<Option> options_;
};

}  // namespace node
