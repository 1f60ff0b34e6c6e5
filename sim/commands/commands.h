// The commands of `erikmesh-sim`.
#pragma once

#include "node/cli/command_line.h"
#include "store/base/file.h"

namespace sim {

node::Command generate_command();
node::Command publish_command();
node::Command demo_command();
node::Command run_command();
node::Command cluster_command();

/// Throws UsageError if `out` has a tree already: old files would mix with the new.
void expect_no_tree(const store::Path& out);

node::Program sim_program();

}  // namespace sim
