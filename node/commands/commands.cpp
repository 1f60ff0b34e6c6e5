#include "node/commands/commands.h"

#include <algorithm>

namespace node {

Program erikmesh_program() {
  std::vector<Command> commands{serve_command(),  config_command(), status_command(),
                                lookup_command(), keygen_command(), fetch_command(),
                                diff_command(),   export_command(), inspect_command(),
                                verify_command(), backup_command(), forget_command()};
  std::ranges::move(spool_commands(), std::back_inserter(commands));
  return {"erikmesh",
          "A validating RPKI relay that speaks the Erik protocol",
          std::move(commands),
          {{"spool", "Make, check and restore RPKISPOOL archives"}}};
}

}  // namespace node
