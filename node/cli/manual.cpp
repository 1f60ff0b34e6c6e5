#include "node/cli/manual.h"

#include "node/version.h"

namespace node {
namespace {

std::string roff(std::string_view text) {
  std::string escaped = "\\&";
  for (const char c : text) {
    if (c == '-' || c == '\\') escaped += '\\';
    escaped += c;
  }
  return escaped;
}

}  // namespace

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

}  // namespace node
