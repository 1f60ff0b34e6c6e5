#ifdef ERIKMESH_MIMALLOC
#include <mimalloc.h>
#endif

#include "sim/commands/commands.h"

int main(int argc, char** argv) {
#ifdef ERIKMESH_MIMALLOC
  // A run hops between the memory of many nodes, and would miss the TLB at each hop.
  mi_option_enable(mi_option_large_os_pages);
#endif
  return node::run_program(sim::sim_program(), {argv, static_cast<std::size_t>(argc)});
}
