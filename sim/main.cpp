#include "sim/commands/commands.h"

int main(int argc, char** argv) {
  return node::run_program(sim::sim_program(), {argv, static_cast<std::size_t>(argc)});
}
