#include "node/commands/commands.h"

int main(int argc, char** argv) {
  return node::run_program(node::erikmesh_program(), {argv, static_cast<std::size_t>(argc)});
}
