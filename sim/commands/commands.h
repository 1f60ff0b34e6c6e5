// The commands of `erikmesh-sim`.
#pragma once

#include "node/cli/command_line.h"

namespace sim {

node::Command generate_command();

node::Program sim_program();

}  // namespace sim
