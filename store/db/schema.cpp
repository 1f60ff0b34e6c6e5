#include "store/db/schema.h"

#include <array>

#include <fmt/core.h>

namespace store {
namespace {

constexpr std::int64_t application_id = 0x4552494b;  // "ERIK"

/// Step N takes a store from version N to N+1. A released step never changes.
constexpr std::array<const char*, schema_version> migrations{R"sql(
  -- Bytes are apart from their bookkeeping, so that a new count does not rewrite the object.
  CREATE TABLE bodies (id INTEGER PRIMARY KEY, bytes BLOB NOT NULL);
  CREATE TABLE objects (
    hash BLOB PRIMARY KEY,
    body INTEGER NOT NULL,
    served INTEGER NOT NULL,  -- references from the served trees
    kept INTEGER NOT NULL,    -- references that keep it without serving it
    public INTEGER NOT NULL,  -- served now, or until less than a grace period ago
    due INTEGER               -- when the grace period ends
  ) WITHOUT ROWID;
  CREATE INDEX objects_by_due ON objects (due) WHERE due IS NOT NULL;

  -- The last manifest admitted for each CA, served or not.
  CREATE TABLE held (
    aki BLOB NOT NULL, lineage BLOB NOT NULL, uri TEXT NOT NULL, hash BLOB NOT NULL,
    number BLOB NOT NULL, this_update INTEGER NOT NULL, expires INTEGER NOT NULL,
    forgotten INTEGER NOT NULL,
    PRIMARY KEY (aki, lineage, uri)
  ) WITHOUT ROWID;

  -- The valid publication points. Those on FQDNs that are not carried are kept, not served.
  CREATE TABLE points (
    manifest BLOB PRIMARY KEY, fqdn TEXT NOT NULL, octet INTEGER NOT NULL, carried INTEGER NOT NULL
  ) WITHOUT ROWID;
  CREATE TABLE partitions (
    fqdn TEXT NOT NULL, octet INTEGER NOT NULL, time INTEGER NOT NULL, manifests INTEGER NOT NULL,
    hash BLOB NOT NULL, size INTEGER NOT NULL, early_hash BLOB NOT NULL, early_size INTEGER NOT NULL,
    PRIMARY KEY (fqdn, octet)
  ) WITHOUT ROWID;
  CREATE TABLE heads (
    fqdn TEXT PRIMARY KEY, time INTEGER NOT NULL, manifests INTEGER NOT NULL,
    hash BLOB NOT NULL, early_hash BLOB NOT NULL
  ) WITHOUT ROWID;
  CREATE TABLE anchors (key_id BLOB PRIMARY KEY, hash BLOB NOT NULL, uris TEXT NOT NULL) WITHOUT ROWID;

  -- What RRDP repositories have published. A list that no repository has is an update under way.
  CREATE TABLE lists (id INTEGER PRIMARY KEY AUTOINCREMENT);
  CREATE TABLE listed (
    list INTEGER NOT NULL, uri TEXT NOT NULL, hash BLOB, size INTEGER NOT NULL, PRIMARY KEY (list, uri)
  ) WITHOUT ROWID;
  CREATE TABLE repositories (
    url TEXT PRIMARY KEY, list INTEGER NOT NULL, session TEXT NOT NULL, serial INTEGER NOT NULL,
    etag TEXT NOT NULL, last_modified TEXT NOT NULL, deltas TEXT NOT NULL, patched INTEGER NOT NULL,
    objects INTEGER NOT NULL, bytes INTEGER NOT NULL
  );

  -- Objects that have been served, and are kept until the spool has them.
  CREATE TABLE unspooled (id INTEGER PRIMARY KEY AUTOINCREMENT, hash BLOB NOT NULL);

  CREATE TABLE notes (name TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
)sql"};

/// 0 for a database without tables.
int checked_version(Database& database) {
  const std::string path = database.path().string();
  const std::int64_t version = database.integer("PRAGMA user_version");
  if (database.integer("PRAGMA application_id") != application_id || version < 0) {
    if (database.integer("SELECT count(*) FROM sqlite_schema") == 0) return 0;
    throw StoreError(fmt::format("{}: is an SQLite database, but not an erikmesh store", path));
  }
  if (version > schema_version) {
    throw StoreError(fmt::format(
        "{}: has schema version {}, from a newer erikmesh; this one reads up to version {}", path,
        version, schema_version));
  }
  return static_cast<int>(version);
}

void set_cache(Database& database, std::uint64_t bytes) {
  database.execute(fmt::format("PRAGMA cache_size = -{}", bytes / 1024));
}

}  // namespace

std::shared_ptr<Database> open_for_writing(const Path& path, const Tuning& tuning) {
  auto database = std::make_shared<Database>(path, Database::Access::write);
  const int found = checked_version(*database);
  // NORMAL may lose the last commits to a power cut, never consistency; sources supply them again.
  // Debian's SQLite overwrites deleted data by default, which public data does not need.
  database->execute(
      fmt::format("PRAGMA page_size = {}; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                  "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 16777216; PRAGMA "
                  "temp_store = MEMORY",
                  tuning.page_bytes));
  set_cache(*database, tuning.cache_bytes);
  for (int version = found; version < schema_version; ++version) {
    database->execute(
        fmt::format("BEGIN; {}; PRAGMA application_id = {}; PRAGMA user_version = {}; COMMIT",
                    migrations.at(static_cast<std::size_t>(version)), application_id, version + 1));
  }
  return database;
}

std::shared_ptr<Database> open_for_reading(const Path& path, std::uint64_t cache_bytes) {
  auto database = std::make_shared<Database>(path, Database::Access::read);
  if (const int version = checked_version(*database); version < schema_version) {
    throw StoreError(
        fmt::format("{}: has schema version {}; run `erikmesh serve` to bring it to {}",
                    path.string(), version, schema_version));
  }
  set_cache(*database, cache_bytes);
  return database;
}

}  // namespace store
