#include "store/db/served_tree.h"

namespace store {

rpki::Bytes read_served(Database& database, const rpki::Digest& hash) {
  auto bytes = read_object(database, hash);
  if (!bytes) throw DamagedObject(database.path(), hash);
  return std::move(*bytes);
}

void for_each_manifest(Database& database, const rpki::Digest& index,
                       const std::function<void(const rpki::ManifestRef&)>& visit) {
  for (const rpki::PartitionRef& ref :
       rpki::decode_index(read_served(database, index)).partitions) {
    const rpki::ErikPartition partition = rpki::decode_partition(read_served(database, ref.hash));
    for (const rpki::ManifestRef& manifest : partition.manifests) visit(manifest);
  }
}

std::optional<rpki::RsyncUri> place_of(const rpki::ManifestRef& ref) {
  for (const std::string& location : ref.locations) {
    if (auto uri = rpki::RsyncUri::parse(location)) return uri;
  }
  return std::nullopt;
}

std::vector<PlacedObject> list_point(const rpki::ManifestRef& ref, rpki::ByteView manifest) {
  std::vector<PlacedObject> objects;
  const auto place = place_of(ref);
  if (!place) return objects;
  for (const rpki::ManifestFile& file : rpki::read_manifest_content(manifest).files) {
    objects.push_back({place->sibling(file.name), file.hash});
  }
  objects.push_back({*place, ref.hash});
  return objects;
}

std::vector<PlacedObject> list_served_point(Database& database, const rpki::ManifestRef& ref) {
  std::vector<PlacedObject> objects = list_point(ref, read_served(database, ref.hash));
  std::erase_if(objects, [&](const PlacedObject& file) {
    return !rpki::is_essential(file.uri.str()) && !is_public(database, file.hash);
  });
  return objects;
}

}  // namespace store
