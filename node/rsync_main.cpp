#include "node/cli/command_line.h"
#include "node/stand_in/stand_in.h"

int main(int argc, char** argv) {
  return node::run_guarded("erikmesh-rsync", [&] {
    return node::run_stand_in(std::vector<std::string>(argv + 1, argv + argc));
  });
}
