#include "node/cli/command_line.h"

#include <csignal>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <sys/resource.h>

#include "node/config/values.h"
#include "node/version.h"
#include "rpki/base/text.h"

namespace node {
namespace {

// A program's man page and bash completion, made from the same tables as its help.

std::string roff(std::string_view text) {
  std::string escaped = "\\&";
  for (const char c : text) {
    if (c == '-' || c == '\\') escaped += '\\';
    escaped += c;
  }
  return escaped;
}

std::string man_page(const Program& program) {
  std::string page = fmt::format(
      ".TH {0} 1 \"\" \"erikmesh {1}\"\n.SH NAME\n{0} \\- {2}\n.SH SYNOPSIS\n.B {0}\n"
      ".I COMMAND\n[\\fIOPTIONS\\fR]\n.SH DESCRIPTION\n{3}\n.SH COMMANDS\n",
      program.name, version(), program.summary, roff(program.introduction));
  for (const Command& command : program.commands) {
    page += fmt::format(".SS {}\n{}.\n", roff(command.name), roff(command.summary));
    for (const Flag& flag : command.flags) {
      page += fmt::format(".TP\n\\fB{}\\fR \\fI{}\\fR{}\n{}\n",
                          roff(flag.name.starts_with('-') ? flag.name : ""), roff(flag.value),
                          flag.repeats ? " ..." : "", roff(flag.help));
    }
    for (const std::string& example : command.examples)
      page += fmt::format(".PP\n.EX\n{}\n.EE\n", roff(example));
  }
  return page +
         ".SH EXIT STATUS\n0 if done, 1 if it failed, 2 for wrong usage or configuration.\n"
         ".SH SEE ALSO\nThe manual in /usr/share/doc/erikmesh; begin with docs/concepts.md.\n";
}

std::string bash_completion(const Program& program) {
  // What may follow each start of a command line.
  std::map<std::string, std::string> followers;
  std::string flag_cases;
  for (const Command& command : program.commands) {
    const std::size_t space = command.name.find(' ');
    followers[""] += command.name.substr(0, space) + " ";
    if (space != std::string::npos)
      followers[command.name.substr(0, space)] += command.name.substr(space + 1) + " ";
    std::string flags = "--help";
    for (const Flag& flag : command.flags) {
      if (flag.name.starts_with('-')) flags += " " + flag.name;
    }
    flag_cases +=
        fmt::format("    '{0}' | '{0} '*) [[ $2 != -* ]] || words='{1}' ;;\n", command.name, flags);
  }
  std::string cases;
  for (const auto& [start, words] : followers)
    cases += fmt::format("    '{}') words='{}' ;;\n", start, words);
  return fmt::format(R"sh(_{0}() {{
  local words=
  case ${{COMP_WORDS[*]:1:COMP_CWORD-1}} in
{1}  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$2")
}}
complete -o default -F _{0} {0}
)sh",
                     program.name, cases + flag_cases);
}

void add_flag(CLI::App& app, const Flag& flag) {
  CLI::Option* option = nullptr;
  if (flag.value.empty()) {
    option = app.add_flag(flag.name)->description(flag.help);
  } else {
    option = app.add_option(flag.name)->description(flag.help)->type_name(flag.value);
    if (flag.repeats) option->expected(1, -1)->allow_extra_args()->take_all();
  }
  if (!flag.group.empty()) option->group(flag.group);
}

/// A group is listed where its first command stands.
CLI::App& group_named(const std::string& name, CLI::App& root, const Program& program) {
  const auto added =
      root.get_subcommands([&](const CLI::App* app) { return app->check_name(name); });
  return added.empty() ? *root.add_subcommand(name, program.groups.at(name)) : *added.front();
}

CLI::App& add_command(CLI::App& root, const Program& program, const Command& command) {
  CLI::App* parent = &root;
  std::string name = command.name;
  if (const std::size_t space = name.find(' '); space != std::string::npos) {
    parent = &group_named(name.substr(0, space), root, program);
    name.erase(0, space + 1);
  }
  CLI::App& app = *parent->add_subcommand(name, command.summary);
  for (const Flag& flag : command.flags) add_flag(app, flag);
  std::string footer = command.examples.size() > 1 ? "Examples:" : "Example:";
  for (const std::string& example : command.examples) footer.append("\n  ").append(example);
  app.footer(footer);
  return app;
}

[[noreturn]] void reject_word(const std::string& word, const std::vector<std::string>& known,
                              std::string_view help_for) {
  const auto meant =
      word.ends_with(".toml") && !word.starts_with('-') && std::ranges::count(known, "--config") > 0
          ? "--config " + word
          : rpki::closest_word(word.substr(0, word.find('=')), known);
  throw UsageError(
      "'{}' was not expected; {}", word,
      meant ? fmt::format("did you mean {}?", *meant) : fmt::format("see `{} --help`", help_for));
}

[[noreturn]] void reject_before_command(const std::string& word, const Program& program,
                                        const std::vector<std::string>& commands) {
  for (const Command& command : program.commands) {
    if (word.starts_with('-') &&
        std::ranges::count(command.flags, word.substr(0, word.find('=')), &Flag::name) > 0)
      throw UsageError("the command comes before its flags, as in `{} {} {}`", program.name,
                       command.name, word);
  }
  reject_word(word, commands, program.name);
}

[[noreturn]] void reject_lack_of(const Flag& flag, const Command& command,
                                 const std::string& title) {
  if (flag.name.starts_with('-'))
    throw UsageError("{} {} is required; see `{} --help`", flag.name, flag.value, title);
  // Words are taken in order, so there is no telling which of them was left out.
  std::string form = title;
  for (const Flag& word : command.flags) {
    if (word.required && !word.name.starts_with('-')) form += " " + word.value;
  }
  throw UsageError("too few arguments for `{}`; for example: {}", form, command.examples.front());
}

bool takes_a_path(const Flag& flag) {
  return std::ranges::any_of(
      std::array{"DIR", "FILE", "ARCHIVE", "SCENARIO"},
      [&](const char* word) { return flag.value.find(word) != std::string::npos; });
}

Arguments arguments_of(const CLI::App& app, const Command& command, const std::string& title) {
  std::vector<std::string> names;
  Arguments arguments;
  for (const Flag& flag : command.flags) {
    names.push_back(flag.name);
    const CLI::Option* option = app.get_option(flag.name);
    if (option->count() == 0) continue;
    Arguments::Values values = option->results();
    // A shell leaves the ~ in --out=~/copy as it is.
    for (std::string& value : takes_a_path(flag) ? std::span(values) : std::span<std::string>())
      value = as_usage(flag.name, [&] { return expand_home(value); });
    arguments.set(flag.name, std::move(values));
  }
  if (app.remaining_size() > 0) reject_word(app.remaining().front(), names, title);
  for (const Flag& flag : command.flags) {
    if (flag.required && !arguments.has(flag.name)) reject_lack_of(flag, command, title);
  }
  return arguments;
}

/// The arguments in the order that CLI11 takes them, last first. `--switch false` becomes
/// `--switch=false`, since a switch would otherwise not take the next word.
std::vector<std::string> words_of(const Program& program, std::span<char*> argv) {
  const auto is_switch = [&](const std::string& word) {
    return std::ranges::any_of(program.commands, [&](const Command& command) {
      return std::ranges::any_of(
          command.flags, [&](const Flag& flag) { return flag.name == word && flag.value.empty(); });
    });
  };
  constexpr std::array answers{"true", "false", "yes", "no", "on", "off"};
  std::vector<std::string> words;
  for (const char* word : argv.subspan(1)) {
    if (!words.empty() && std::ranges::count(answers, rpki::to_lower(word)) > 0 &&
        is_switch(words.back())) {
      words.back().append("=").append(word);
    } else {
      words.emplace_back(word);
    }
  }
  std::ranges::reverse(words);
  return words;
}

int parse_and_run(const Program& program, std::span<char*> argv) {
  CLI::App root(program.summary, program.name);
  root.allow_extras();
  root.footer(program.introduction);
  root.get_formatter()->column_width(34);
  root.set_version_flag("--version", fmt::format("{} {}", program.name, version()));
  const CLI::Option* man = root.add_flag("--man")->description("Print the man page");
  const CLI::Option* completion =
      root.add_flag("--bash-completion")->description("Print the completion script");
  std::vector<CLI::App*> apps;
  std::vector<std::string> words;
  for (const Command& command : program.commands) {
    apps.push_back(&add_command(root, program, command));
    words.push_back(command.name.substr(command.name.find(' ') + 1));
  }
  root.require_subcommand(0, 1);
  try {
    root.parse(words_of(program, argv));
  } catch (const CLI::Success& request) {
    return root.exit(request);
  } catch (const CLI::ParseError& error) {
    throw UsageError(error.what());
  }

  if (*man || *completion) {
    fmt::print("{}", *man ? man_page(program) : bash_completion(program));
    return 0;
  }
  if (root.remaining_size() > 0) reject_before_command(root.remaining().front(), program, words);
  for (std::size_t i = 0; i < apps.size(); ++i) {
    const Command& command = program.commands[i];
    if (!apps[i]->parsed()) continue;
    return command.run(arguments_of(*apps[i], command, program.name + " " + command.name));
  }
  if (root.remaining_size(true) > 0) reject_word(root.remaining(true).front(), words, program.name);
  fmt::print(stderr, "{}", root.help());
  return 2;
}

}  // namespace

bool Arguments::is_on(const std::string& flag) const {
  return read(flag, parse_switch).value_or(false);
}

int run_guarded(std::string_view program, const std::function<int()>& run) {
  // A closed socket, or a file at its size limit, is an error to report and no reason to die.
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  try {
    const int status = run();
    return std::fflush(stdout) == 0 ? status : 1;
  } catch (const std::exception& error) {
    std::ignore = std::fflush(stdout);
    std::ignore = std::fputs(fmt::format("{}: {}\n", program, error.what()).c_str(), stderr);
    return dynamic_cast<const UsageError*>(&error) != nullptr ? 2 : 1;
  }
}

int run_program(const Program& program, std::span<char*> argv) {
  return run_guarded(program.name, [&] { return parse_and_run(program, argv); });
}

}  // namespace node
