#include "node/commands/commands.h"

namespace node {

Program erikmesh_program() {
  return {"erikmesh",
          "A validating RPKI relay that speaks the Erik protocol",
          {serve_command(), config_command(), keygen_command(), inspect_command(), verify_command(),
           forget_command()}};
}

}  // namespace node
