#include "store/db/lookup.h"

#include "rpki/objects/manifest.h"
#include "store/db/objects.h"
#include "store/db/records.h"

namespace store {

Standing standing_of(Database& database, const rpki::Digest& hash) {
  Query row = database.query(
      "SELECT served, (SELECT total(served) FROM releases WHERE hash = ?1) FROM objects "
      "WHERE hash = ?1",
      hash);
  if (!row.next()) return Standing::absent;
  if (row.integer(0) > row.integer(1)) return Standing::served;
  return row.integer(0) > 0 ? Standing::superseded : Standing::held;
}

std::vector<rpki::Digest> objects_at(Database& database, const rpki::RsyncUri& uri) {
  std::vector<rpki::Digest> hashes;
  for (const Anchor& anchor : load_anchors(database)) {
    if (std::ranges::count(anchor.uris, uri.str()) > 0) hashes.push_back(anchor.hash);
  }
  for (const HeldManifest& held : load_held_under(database, uri.directory().str())) {
    if (held.uri.directory() != uri.directory() || !load_point(database, held.hash)) continue;
    if (held.uri == uri || uri.filename().empty()) hashes.push_back(held.hash);
    const auto bytes = read_object(database, held.hash, Visibility::any);
    if (!bytes) continue;
    const rpki::ManifestContent manifest = rpki::read_manifest_content(*bytes);
    if (const rpki::ManifestFile* file = manifest.find(uri.filename()))
      hashes.push_back(file->hash);
  }
  return hashes;
}

}  // namespace store
