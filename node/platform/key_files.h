// The files that hold a node's identity and the mesh key.
#pragma once

#include "mesh/gossip/keys.h"
#include "store/base/file.h"

namespace node {

std::vector<mesh::MeshKey> read_mesh_keys(const store::Path& file);
/// Never replaces a file.
void write_new_mesh_key(const store::Path& file);

/// Makes the file, for its owner's eyes only, if there is none.
mesh::IdentitySeed load_or_make_identity(const store::Path& file);

}  // namespace node
