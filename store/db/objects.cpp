#include "store/db/objects.h"

#include <fmt/core.h>

namespace store {
namespace {

rpki::Bytes verified(const Database& database, rpki::ByteView bytes, const rpki::Digest& hash) {
  if (rpki::sha256(bytes) != hash) throw DamagedObject(database.path(), hash);
  return rpki::to_bytes(bytes);
}

}  // namespace

DamagedObject::DamagedObject(const Path& store, const rpki::Digest& hash)
    : StoreError(fmt::format("{}: the bytes of object {} are missing or do not match its hash",
                             store.string(), hash.base64url()),
                 Cause::damaged) {}

std::optional<rpki::Bytes> read_object(Database& database, const rpki::Digest& hash,
                                       Visibility visibility) {
  Query row = database.query(
      "SELECT bytes FROM objects LEFT JOIN bodies ON id = body WHERE hash = ? AND public >= ?",
      hash, visibility == Visibility::public_only);
  if (!row.next()) return std::nullopt;
  return verified(database, row.blob(0), hash);
}

bool is_public(Database& database, const rpki::Digest& hash) {
  return database.integer("SELECT public FROM objects WHERE hash = ?", hash) != 0;
}

bool ObjectWriter::put(const Object& object) {
  if (has(object.hash())) return false;
  database_.run("INSERT INTO bodies (bytes) VALUES (?)", rpki::ByteView(object.bytes()));
  pending_[object.hash()].new_body = database_.last_row_id();
  return true;
}

bool ObjectWriter::has(const rpki::Digest& hash) {
  const auto change = pending_.find(hash);
  return (change != pending_.end() && change->second.new_body) ||
         database_.integer("SELECT 1 FROM objects WHERE hash = ?", hash) != 0;
}

std::optional<rpki::Bytes> ObjectWriter::get(const rpki::Digest& hash) {
  const auto change = pending_.find(hash);
  if (change == pending_.end() || !change->second.new_body)
    return read_object(database_, hash, Visibility::any);
  Query row = database_.query("SELECT bytes FROM bodies WHERE id = ?", *change->second.new_body);
  if (!row.next()) throw DamagedObject(database_.path(), hash);
  return verified(database_, row.blob(0), hash);
}

rpki::Bytes ObjectWriter::must_get(const rpki::Digest& hash) {
  auto bytes = get(hash);
  if (!bytes) throw DamagedObject(database_.path(), hash);
  return std::move(*bytes);
}

void ObjectWriter::count(const rpki::Digest& hash, Use use, int step) {
  Change& change = pending_[hash];
  (use == Use::served ? change.served : change.kept) += step;
}

void ObjectWriter::write(const rpki::Digest& hash, const Change& change, rpki::Time due) {
  if (change.new_body) {
    const bool used = change.served > 0 || change.kept > 0;
    database_.run("INSERT INTO objects VALUES (?1, ?2, ?3, ?4, ?3 > 0, ?5)", hash, *change.new_body,
                  change.served, change.kept, used ? std::nullopt : std::optional(due));
    return;
  }
  if (change.served == 0 && change.kept == 0) return;
  const int updated = database_.run(R"sql(
    UPDATE objects SET served = served + ?2, kept = kept + ?3, public = public OR ?2 > 0,
      due = CASE WHEN served + ?2 > 0 THEN NULL
                 WHEN ?2 < 0 THEN ?4
                 WHEN kept + ?3 > 0 THEN iif(public, due, NULL)
                 ELSE coalesce(due, ?4) END
    WHERE hash = ?1)sql",
                                    hash, change.served, change.kept, due);
  if (updated == 0) {
    throw StoreError(fmt::format("{}: object {} is referred to, but has no entry",
                                 database_.path().string(), hash.base64url()),
                     StoreError::Cause::damaged);
  }
}

void ObjectWriter::flush(rpki::Time due) {
  std::vector<std::pair<rpki::Digest, Change>> changes(pending_.begin(), pending_.end());
  pending_ = {};
  std::ranges::sort(changes, {}, &std::pair<rpki::Digest, Change>::first);
  for (const auto& [hash, change] : changes) write(hash, change, due);
}

void ObjectWriter::postpone(const rpki::Digest& hash, rpki::Time due) {
  database_.run("UPDATE objects SET due = ?2 WHERE hash = ?1 AND due < ?2", hash, due);
}

std::size_t ObjectWriter::collect(rpki::Time now, std::size_t most) {
  std::vector<rpki::Digest> ended;
  for (Query rows = database_.query("SELECT hash FROM objects WHERE due <= ? LIMIT ?", now, most);
       rows.next();) {
    ended.push_back(rows.digest(0));
  }
  for (const rpki::Digest& hash : ended) {
    if (database_.run("UPDATE objects SET public = 0, due = NULL WHERE hash = ? AND kept > 0",
                      hash) == 0) {
      database_.run("DELETE FROM bodies WHERE id = (SELECT body FROM objects WHERE hash = ?)",
                    hash);
      database_.run("DELETE FROM objects WHERE hash = ?", hash);
    }
  }
  return ended.size();
}

}  // namespace store
