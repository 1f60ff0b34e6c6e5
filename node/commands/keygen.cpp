#include "node/commands/commands.h"
#include "node/platform/key_files.h"

namespace node {

Command keygen_command() {
  return {.name = "keygen",
          .summary = "Write a new mesh key",
          .flags = {required("file", "FILE", "Where to write it; it must not exist")},
          .examples = {"erikmesh keygen /etc/erikmesh/mesh.key"},
          .run = [](const Arguments& arguments) {
            if (std::filesystem::exists(arguments.text("file"))) {
              throw std::runtime_error(arguments.text("file") +
                                       " exists, and a key is never replaced; name another file");
            }
            write_new_mesh_key(arguments.text("file"));
            fmt::print("wrote {}; copy it to each member, and keep it secret\n",
                       arguments.text("file"));
            return 0;
          }};
}

}  // namespace node
