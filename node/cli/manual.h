// A program's man page and bash completion, made from the same tables as its help.
#pragma once

#include "node/cli/command_line.h"

namespace node {

std::string man_page(const Program& program);
std::string bash_completion(const Program& program);

}  // namespace node
