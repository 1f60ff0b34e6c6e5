#include "node/platform/key_files.h"

#include <fcntl.h>
#include <sodium.h>

#include "rpki/base/error.h"

namespace node {
namespace {

constexpr std::uint64_t max_key_file_size = 64U << 10U;
constexpr unsigned owner_only = 0600;

template <typename Key>
std::vector<Key> read_keys(const store::Path& file) {
  const rpki::Bytes content = store::read_file(file, max_key_file_size);
  std::vector<Key> keys;
  for (const rpki::Bytes& key :
       rpki::naming(file.string(), [&] { return mesh::parse_key_file(content); })) {
    keys.push_back(Key::from(key).value_or(Key()));
  }
  return keys;
}

std::string new_key_file(std::string_view comment) {
  if (sodium_init() < 0) throw std::runtime_error("cannot start libsodium");
  std::array<std::uint8_t, sizeof(mesh::MeshKey)> key{};
  randombytes_buf(key.data(), key.size());
  return mesh::format_key_file(comment, key);
}

}  // namespace

std::vector<mesh::MeshKey> read_mesh_keys(const store::Path& file) {
  return read_keys<mesh::MeshKey>(file);
}

void write_new_mesh_key(const store::Path& file) {
  const store::File out(file, O_WRONLY | O_CREAT | O_EXCL, owner_only);
  out.write(
      rpki::as_bytes(new_key_file("An erikmesh mesh key. Whoever has it can join the mesh.")));
  out.sync();
}

mesh::IdentitySeed load_or_make_identity(const store::Path& file) {
  if (!std::filesystem::exists(file)) {
    store::write_file(
        file, rpki::as_bytes(new_key_file("This node's identity. Never copy it to another node.")),
        {.mode = owner_only, .durable = true});
  }
  return read_keys<mesh::IdentitySeed>(file).front();
}

}  // namespace node
