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
          "A relay collects the RPKI's signed objects from the repositories, and serves them to "
          "validators.\n"
          "Erik is the protocol for that: each file is fetched by its hash, so any relay can stand "
          "in for another.\n"
          "A running relay is a node. Nodes that share a key form a mesh, and pass each change on "
          "to each other.\n"
          "To run one:\n"
          "  erikmesh serve --tal /etc/tals --origins\n"
          "Validators then read from it through erikmesh-rsync.",
          std::move(commands),
          {{"spool", "Make, check and restore RPKISPOOL archives"}}};
}

}  // namespace node
