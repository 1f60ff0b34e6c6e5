#include "store/db/lookup.h"

#include <fmt/core.h>

#include "rpki/base/object_kind.h"
#include "rpki/objects/manifest.h"
#include "store/db/objects.h"
#include "store/db/records.h"

namespace store {
namespace {

/// A manifest's bytes have the name and the hash of each file, and its own name. Searching for
/// those is far quicker than parsing it.
rpki::ByteView trace_of(std::string_view name, const std::optional<rpki::Digest>& hash) {
  return hash ? rpki::ByteView(hash->bytes) : rpki::as_bytes(name);
}

}  // namespace

Standing standing_of(Database& database, const rpki::Digest& hash) {
  Query row = database.query(
      "SELECT served, (SELECT total(served) FROM releases WHERE hash = ?1) FROM objects "
      "WHERE hash = ?1 AND body != 0",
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

bool is_published(Database& database, const rpki::RsyncUri& uri) {
  return database.integer(
             "SELECT count(hash) FROM listed WHERE list IN (SELECT list FROM repositories) AND uri "
             "= ?",
             uri.str()) > 0;
}

std::set<rpki::RsyncUri> find_places(Database& database, std::string_view name,
                                     const std::optional<rpki::Digest>& hash, std::size_t most) {
  std::set<rpki::RsyncUri> places;
  const auto consider = [&](const std::optional<rpki::RsyncUri>& uri) {
    if (uri && places.size() < most) places.insert(*uri);
  };
  for (Query rows = database.query(
           "SELECT hash, uri FROM held JOIN objects USING (hash) JOIN bodies ON id = body "
           "WHERE hash = ?1 OR instr(bytes, ?1)",
           trace_of(name, hash));
       rows.next();) {
    const rpki::RsyncUri manifest(rows.text(1));
    if (rows.digest(0) == hash || manifest.filename() == name) consider(manifest);
    const auto bytes = read_object(database, rows.digest(0), Visibility::any);
    if (!bytes) continue;
    for (const rpki::ManifestFile& file : rpki::read_manifest_content(*bytes).files) {
      if (file.hash == hash || file.name == name) consider(manifest.sibling(file.name));
    }
  }
  for (const Anchor& anchor : load_anchors(database)) {
    for (const std::string& uri : anchor.uris) {
      if (anchor.hash == hash || uri.ends_with(fmt::format("/{}", name)))
        consider(rpki::RsyncUri::parse(uri));
    }
  }
  for (Query rows = database.query("SELECT uri FROM listed WHERE hash = ?1 OR substr(uri, "
                                   "-length(?2) - 1) = '/' || ?2 LIMIT ?3",
                                   hash, name, most);
       rows.next();)
    consider(rpki::RsyncUri::parse(rows.text(0)));
  return places;
}

std::optional<SupersededFile> find_superseded(Database& database, std::string_view name,
                                              const std::optional<rpki::Digest>& hash,
                                              const std::optional<rpki::RsyncUri>& uri) {
  // Only a manifest says where a file was, and it was superseded along with the file.
  for (Query rows = database.query(
           "SELECT hash, due FROM releases JOIN objects USING (hash) JOIN bodies ON id = body "
           "WHERE releases.served > 0 AND (hash = ?1 OR instr(bytes, ?1)) "
           "ORDER BY due DESC",
           trace_of(name, hash));
       rows.next();) {
    const auto bytes = read_object(database, rows.digest(0), Visibility::any);
    if (!bytes || rpki::kind_of(*bytes) != rpki::ObjectKind::manifest) continue;
    const auto place = place_of(rpki::parse_signed_object(*bytes).ee.signed_objects);
    if (!place) continue;
    auto files = rpki::read_manifest_content(*bytes).files;
    files.push_back({std::string(place->filename()), rows.digest(0)});
    for (const rpki::ManifestFile& file : files) {
      if ((file.hash == hash || file.name == name) && (!uri || place->sibling(file.name) == uri) &&
          standing_of(database, file.hash) == Standing::superseded)
        return SupersededFile{place->sibling(file.name), file.hash, rows.time(1)};
    }
  }
  return std::nullopt;
}

}  // namespace store
