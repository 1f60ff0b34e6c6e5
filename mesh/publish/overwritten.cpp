#include "mesh/publish/overwritten.h"

namespace mesh {
namespace {

/// A rollover has two. This bounds the work that a CA can cause with more.
constexpr std::size_t most_occupants = 16;

bool may_overwrite(const Occupant& later, const Occupant& earlier) {
  const rpki::Authority& one = *later.ca->authority;
  const rpki::Authority& other = *earlier.ca->authority;
  return later.point->edition().this_update > earlier.point->edition().this_update &&
         later.point->uri.directory() == earlier.point->uri.directory() &&
         repository_of(one) == repository_of(other) && one.resources == other.resources;
}

std::optional<rpki::RsyncUri> first_clash(const Point& later, const Point& earlier,
                                          store::ObjectWriter& objects) {
  if (later.uri == earlier.uri) return later.uri;
  const auto content = rpki::read_manifest_content(objects.must_get(later.ref.hash));
  for (const auto& file : rpki::read_manifest_content(objects.must_get(earlier.ref.hash)).files) {
    const rpki::ManifestFile* same = content.find(file.name);
    if (same != nullptr && same->hash != file.hash) return later.uri.sibling(file.name);
  }
  return std::nullopt;
}

}  // namespace

std::map<CaId, rpki::RsyncUri> find_overwritten(std::vector<Occupant> siblings,
                                                store::ObjectWriter& objects) {
  std::ranges::sort(siblings, std::greater(), [](const Occupant& it) {
    return std::pair(it.point->edition(), it.point->ref.hash);
  });
  siblings.resize(std::min(siblings.size(), most_occupants));
  std::map<CaId, rpki::RsyncUri> lost;
  for (const Occupant& earlier : siblings) {
    for (const Occupant& later : siblings) {
      if (lost.contains(later.ca->id) || !may_overwrite(later, earlier)) continue;
      if (const auto file = first_clash(*later.point, *earlier.point, objects))
        lost.emplace(earlier.ca->id, *file);
    }
  }
  return lost;
}

}  // namespace mesh
