#include "sim/commands/commands.h"

namespace sim {

void expect_no_tree(const store::Path& out) {
  const store::Path tree = out / "tree";
  if (std::filesystem::exists(tree) && !std::filesystem::is_empty(tree)) {
    throw node::UsageError(
        fmt::format("--out: {} is not empty; remove it or name another folder", tree.string()));
  }
}

node::Program sim_program() {
  return {
      "erikmesh-sim",
      "Test RPKIs and churn experiments for erikmesh",
      "A scenario says how many relays and validators there are, how fast the RPKI changes (its "
      "churn),\n"
      "and what fails. The simulator runs the real relay code through it, and reports delays and "
      "bytes.\n"
      "To try one:\n"
      "  erikmesh-sim run --nodes 30 --out out",
      {run_command(), cluster_command(), generate_command(), publish_command(), demo_command()}};
}

}  // namespace sim
