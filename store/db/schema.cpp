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
)sql",
                                                             R"sql(
  -- A reference that ends still counts for a grace period, and is then released. A release of
  -- nothing only has the object looked at.
  CREATE TABLE releases (
    due INTEGER NOT NULL, hash BLOB NOT NULL, served INTEGER NOT NULL, kept INTEGER NOT NULL,
    PRIMARY KEY (due, hash)
  ) WITHOUT ROWID;
  INSERT INTO releases
    SELECT due, hash, public AND served = 0, 0 FROM objects WHERE due IS NOT NULL;
  ALTER TABLE objects RENAME TO old_objects;
  CREATE TABLE objects (
    hash BLOB PRIMARY KEY, body INTEGER NOT NULL, served INTEGER NOT NULL, kept INTEGER NOT NULL
  ) WITHOUT ROWID;
  INSERT INTO objects SELECT hash, body, max(served, public), kept FROM old_objects;
  DROP TABLE old_objects;

  -- If it is set, the bytes are a difference from the object with that hash.
  ALTER TABLE bodies ADD COLUMN base BLOB;
  INSERT INTO notes SELECT 'largest', coalesce(max(length(bytes)), 0) FROM bodies;

  -- What the checks on a certificate or a manifest have found.
  CREATE TABLE findings (body INTEGER PRIMARY KEY, bytes BLOB NOT NULL);

  ALTER TABLE points ADD COLUMN expires INTEGER NOT NULL DEFAULT 253402300799;
  UPDATE points SET expires = held.expires FROM held WHERE held.hash = manifest;
)sql"};

/// A commit writes a whole page for each row that it touches, and a request reads two. Larger pages
/// would waste less room around objects of 2 KB. It counts only when the file is made.
constexpr unsigned page_bytes = 4096;

void migrate(Database& database, int found) {
  for (int version = found; version < schema_version; ++version) {
    database.execute(
        fmt::format("BEGIN; {}; PRAGMA application_id = {}; PRAGMA user_version = {}; COMMIT",
                    migrations.at(static_cast<std::size_t>(version)), application_id, version + 1));
  }
}

void set_cache(Database& database, std::uint64_t bytes) {
  database.execute(fmt::format("PRAGMA cache_size = -{}", bytes / 1024));
}

}  // namespace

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

std::shared_ptr<Database> open_for_writing(const Path& path, const Tuning& tuning) {
  auto database = std::make_shared<Database>(path, Database::Access::write, tuning.vfs);
  const int found = checked_version(*database);
  // NORMAL may lose the last commits to a power cut, never consistency; sources supply them again.
  // Debian's SQLite overwrites deleted data by default, which public data does not need.
  database->execute(
      fmt::format("PRAGMA page_size = {}; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                  "PRAGMA secure_delete = OFF; PRAGMA temp_store = MEMORY",
                  page_bytes));
  // A page that many small commits change is copied to the store once for each time the log fills.
  constexpr std::int64_t log_bytes = 16 << 20;
  database->execute(fmt::format("PRAGMA journal_size_limit = {}; PRAGMA wal_autocheckpoint = {}",
                                2 * log_bytes, log_bytes / database->integer("PRAGMA page_size")));
  set_cache(*database, tuning.cache_bytes);
  migrate(*database, found);
  return database;
}

std::shared_ptr<Database> open_for_reading(const Path& path, std::uint64_t cache_bytes) {
  auto database = std::make_shared<Database>(path, Database::Access::read);
  const int version = checked_version(*database);
  if (version == 0) throw StoreError(fmt::format("{}: is an empty database", path.string()));
  if (version < schema_version) {
    // Its own release may still be running on it.
    database = database->temporary_copy();
    migrate(*database, version);
  }
  set_cache(*database, cache_bytes);
  return database;
}

}  // namespace store
