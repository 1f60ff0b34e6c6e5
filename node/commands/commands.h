// The commands of `erikmesh`, each in a file of its own or with its closest kin.
#pragma once

#include "node/cli/command_line.h"

namespace node {

Command serve_command();
Command config_command();
Command status_command();
Command lookup_command();
Command keygen_command();
Command fetch_command();
Command diff_command();
Command export_command();
Command inspect_command();
Command verify_command();
Command backup_command();
Command forget_command();
std::vector<Command> spool_commands();

Program erikmesh_program();

/// One line on standard error, under the program's name.
template <typename... Args>
void tell(fmt::format_string<Args...> format, Args&&... args) {
  fmt::print(stderr, "erikmesh: {}\n", fmt::format(format, std::forward<Args>(args)...));
}

inline Flag state_flag() {
  return required("--state", "DIR", "The node's state folder");
}
inline Flag json_flag() {
  return {.name = "--json", .help = "Print JSON"};
}
inline Flag ca_file_flag() {
  return {.name = "--ca-file",
          .value = "FILE",
          .help = "More root certificates to trust for HTTPS, as PEM"};
}

}  // namespace node
