#include "sim/commands/commands.h"

namespace sim {

node::Program sim_program() {
  return {"erikmesh-sim", "Test RPKIs and churn experiments for erikmesh", {generate_command()}};
}

}  // namespace sim
