// Commands and flags as plain tables, from which the parser and the help are both made.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "rpki/base/error.h"

namespace node {

/// Wrong usage or configuration: exit status 2. Any other exception gives 1.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
  template <typename First, typename... Rest>
  UsageError(fmt::format_string<const First&, const Rest&...> format, const First& first,
             const Rest&... rest)
      : std::runtime_error(fmt::format(format, first, rest...)) {}
};

/// Runs `read`, and turns any fault into a UsageError that names `subject`.
template <typename Read>
auto as_usage(std::string_view subject, const Read& read) {
  try {
    return read();
  } catch (const std::runtime_error& fault) {
    if (subject.empty()) throw UsageError(fault.what());
    throw UsageError("{}: {}", subject, fault.what());
  }
}

struct Flag {
  /// `--name`, or a bare word for a positional argument.
  std::string name;
  /// What its value is called; empty for a switch.
  std::string value;
  std::string help;
  bool repeats = false;
  bool required = false;
  std::string group;
};

inline Flag required(const char* name, const char* value, const char* help) {
  return {.name = name, .value = value, .help = help, .required = true};
}
inline Flag one_or_more(const char* name, const char* value, const char* help) {
  return {.name = name, .value = value, .help = help, .repeats = true, .required = true};
}

class Arguments {
 public:
  using Values = std::vector<std::string>;

  void set(const std::string& flag, Values values) { given_[flag] = std::move(values); }

  bool empty() const { return given_.empty(); }
  bool has(const std::string& flag) const { return given_.contains(flag); }
  Values all(const std::string& flag) const { return has(flag) ? given_.at(flag) : Values(); }
  /// Empty if it was not given.
  std::string text(const std::string& flag) const {
    return has(flag) ? given_.at(flag).back() : "";
  }
  bool is_on(const std::string& flag) const;

  /// The value as `parse` reads it, with any fault as a UsageError.
  template <typename Parse>
  auto read(const std::string& flag, const Parse& parse) const {
    using Value = decltype(parse(std::string_view()));
    if (!has(flag)) return std::optional<Value>();
    return std::optional<Value>(as_usage(flag, [&] { return parse(text(flag)); }));
  }

 private:
  std::map<std::string, Values> given_;
};

struct Command {
  /// One word, or two for a command in a group.
  std::string name;
  std::string summary;
  std::vector<Flag> flags;
  std::vector<std::string> examples;
  /// Returns the exit status.
  std::function<int(const Arguments&)> run;
};

struct Program {
  std::string name;
  std::string summary;
  /// For a reader who has never heard of it, in lines that fit a terminal.
  std::string introduction;
  std::vector<Command> commands;
  /// The summary of each group of commands.
  std::map<std::string, std::string> groups;
};

/// Parses, runs, reports any error, and returns the exit status.
int run_program(const Program& program, std::span<char*> argv);

/// Sets what every program needs of its process, and turns an exception into an exit status.
int run_guarded(std::string_view program, const std::function<int()>& run);

}  // namespace node
