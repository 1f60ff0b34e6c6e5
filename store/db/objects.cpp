#include "store/db/objects.h"

#include <utility>

#include <fmt/core.h>

#include "rpki/base/error.h"
#include "rpki/base/text.h"
#include "store/base/difference.h"
#include "store/db/records.h"

namespace store {
namespace {

/// A difference grows with each version. Beyond this share, the object is written whole, and is the
/// base of the next ones.
constexpr std::size_t whole_per_difference = 8;
constexpr std::size_t least_size_for_difference = 1024;
/// Only a damaged difference could claim more.
constexpr std::uint64_t most_size_for_difference = 1U << 28U;
constexpr std::string_view largest_note = "largest";
/// From this body on, some have no row in the index.
constexpr std::string_view unindexed_note = "unindexed";

constexpr std::uint64_t least_bytes_to_save = 8U << 20U;
/// Each changed count may rewrite a page of the index, which in all is a thirtieth of the store.
constexpr std::uint64_t bytes_per_changed_count = 16U << 10U;
constexpr std::uint64_t store_per_save = 8;

}  // namespace

DamagedObject::DamagedObject(const Path& store, const rpki::Digest& hash)
    : StoreError(fmt::format("{}: the bytes of object {} are missing or do not match its hash",
                             store.string(), hash.base64url()),
                 Cause::damaged) {}

rpki::Bytes read_body(Database& database, const Query& row, int column, const rpki::Digest& hash) {
  rpki::Bytes bytes = rpki::to_bytes(row.blob(column));
  if (!row.is_null(column + 1)) {
    // The row is still open, so this sees the same commit.
    Query base = database.query("SELECT bytes FROM objects JOIN bodies ON id = body WHERE hash = ?",
                                row.digest(column + 1));
    try {
      if (base.next()) bytes = apply_difference(base.blob(0), bytes, most_size_for_difference);
    } catch (const rpki::BadInput&) {
      throw DamagedObject(database.path(), hash);
    }
  }
  if (rpki::sha256(bytes) != hash) throw DamagedObject(database.path(), hash);
  return bytes;
}

std::optional<rpki::Bytes> read_object(Database& database, const rpki::Digest& hash,
                                       Visibility visibility) {
  Query row = database.query(
      "SELECT bytes, base FROM objects LEFT JOIN bodies ON id = body "
      "WHERE hash = ? AND served >= ? AND body != 0",
      hash, visibility == Visibility::public_only);
  if (!row.next()) return std::nullopt;
  return read_body(database, row, 0, hash);
}

bool is_public(Database& database, const rpki::Digest& hash) {
  return database.integer("SELECT served FROM objects WHERE hash = ? AND body != 0", hash) > 0;
}

std::optional<rpki::Bytes> read_findings(Database& database, const rpki::Digest& hash) {
  Query row =
      database.query("SELECT bytes FROM objects JOIN findings USING (body) WHERE hash = ?", hash);
  return row.next() ? std::optional(rpki::to_bytes(row.blob(0))) : std::nullopt;
}

ObjectWriter::ObjectWriter(Database& database)
    : database_(database),
      first_unused_(
          rpki::parse_number<std::int64_t>(load_note(database, unindexed_note).value_or(""))),
      has_noted_unused_(first_unused_.has_value()) {
  for (Query rows = database.query("SELECT id, bytes FROM bodies WHERE id >= ? AND base IS NULL",
                                   first_unused_);
       rows.next();) {
    if (const rpki::Digest hash = rpki::sha256(rows.blob(1)); !has(hash))
      unused_[hash] = {.new_body = rows.integer(0), .size = rows.blob(1).size()};
  }
}

void ObjectWriter::put(const Object& object, const std::optional<rpki::Digest>& earlier) {
  if (has(object.hash())) return;
  rpki::ByteView bytes = object.bytes();
  const bool may_differ = earlier && bytes.size() >= least_size_for_difference &&
                          bytes.size() <= most_size_for_difference;
  std::optional<rpki::Digest> base = may_differ ? whole_version_of(*earlier) : std::nullopt;
  const rpki::Bytes difference = base ? difference_from(must_get(*base), bytes) : rpki::Bytes();
  if (base && difference.size() * whole_per_difference <= bytes.size()) {
    bytes = difference;
    retain(*base, Use::kept);
  } else {
    base.reset();
  }
  database_.run("INSERT INTO bodies (bytes, base) VALUES (?, ?)", bytes, base);
  const bool is_unused = !base && !pending_.contains(object.hash());
  Change& change = (is_unused ? unused_ : pending_)[object.hash()];
  change.new_body = database_.last_row_id();
  change.size = bytes.size();
  if (is_unused && !first_unused_) first_unused_ = database_.last_row_id();
  unsaved_bytes_ += bytes.size();
  if (bytes.size() > largest())
    save_note(database_, largest_note, std::to_string(largest_.emplace(bytes.size())));
}

const ObjectWriter::Change* ObjectWriter::find_new(const rpki::Digest& hash) const {
  for (const Changes* changes : {&unused_, &pending_}) {
    if (const auto change = changes->find(hash); change != changes->end())
      return change->second.new_body != 0 ? &change->second : nullptr;
  }
  return nullptr;
}

std::uint64_t ObjectWriter::size_of(const rpki::Digest& hash) {
  if (const Change* change = find_new(hash)) return change->size;
  return static_cast<std::uint64_t>(database_.integer(
      "SELECT length(bytes) FROM objects JOIN bodies ON id = body WHERE hash = ?", hash));
}

std::optional<std::int64_t> ObjectWriter::body_of(const rpki::Digest& hash) {
  if (const Change* change = find_new(hash)) return change->new_body;
  const std::int64_t body = database_.integer("SELECT body FROM objects WHERE hash = ?", hash);
  return body != 0 ? std::optional(body) : std::nullopt;
}

/// The object itself, or its base. Empty unless it has been flushed, since readers look for a base
/// by its hash.
std::optional<rpki::Digest> ObjectWriter::whole_version_of(const rpki::Digest& hash) {
  Query row = database_.query(
      "SELECT coalesce(base, hash) FROM objects JOIN bodies ON id = body WHERE hash = ?", hash);
  return row.next() ? std::optional(row.digest(0)) : std::nullopt;
}

std::optional<rpki::Bytes> ObjectWriter::get(const rpki::Digest& hash) {
  const Change* change = find_new(hash);
  if (change == nullptr) return read_object(database_, hash, Visibility::any);
  Query row = database_.query("SELECT bytes, base FROM bodies WHERE id = ?", change->new_body);
  if (!row.next()) throw DamagedObject(database_.path(), hash);
  return read_body(database_, row, 0, hash);
}

rpki::Bytes ObjectWriter::must_get(const rpki::Digest& hash) {
  auto bytes = get(hash);
  if (!bytes) throw DamagedObject(database_.path(), hash);
  return std::move(*bytes);
}

/// No body is larger.
std::uint64_t ObjectWriter::largest() {
  if (!largest_) {
    largest_ = rpki::parse_number<std::uint64_t>(load_note(database_, largest_note).value_or(""))
                   .value_or(0);
  }
  return *largest_;
}

std::vector<rpki::Digest> ObjectWriter::larger_than(std::uint64_t size) {
  std::vector<rpki::Digest> found;
  if (largest() <= size) return found;
  for (Query rows = database_.query("SELECT bytes FROM bodies WHERE length(bytes) > ?", size);
       rows.next();)
    found.push_back(rpki::sha256(rows.blob(0)));
  if (found.empty()) save_note(database_, largest_note, std::to_string(largest_.emplace(size)));
  return found;
}

std::optional<rpki::Bytes> ObjectWriter::findings_on(const rpki::Digest& hash) {
  Query row = database_.query("SELECT bytes FROM findings WHERE body = ?", body_of(hash));
  return row.next() ? std::optional(rpki::to_bytes(row.blob(0))) : std::nullopt;
}

void ObjectWriter::save_findings(const rpki::Digest& hash, rpki::ByteView findings) {
  if (const auto body = body_of(hash))
    database_.run("REPLACE INTO findings VALUES (?, ?)", *body, findings);
}

bool ObjectWriter::reserve(const rpki::Digest& hash) {
  if (has(hash)) return false;
  database_.run("INSERT OR IGNORE INTO objects VALUES (?, 0, 0, 0)", hash);
  return true;
}

void ObjectWriter::count(const rpki::Digest& hash, Use use, int step) {
  pending_.insert(unused_.extract(hash));
  Change& change = pending_[hash];
  (use == Use::served ? change.served : change.kept) += step;
}

void ObjectWriter::write(const rpki::Digest& hash, const Change& change, rpki::Time due) {
  const int served = std::max(change.served, 0);
  const int kept = std::max(change.kept, 0);
  const bool gains = served > 0 || kept > 0;
  if (change.new_body != 0) {
    database_.run(
        "INSERT INTO objects VALUES (?1, ?2, ?3, ?4) "
        "ON CONFLICT DO UPDATE SET body = ?2, served = served + ?3, kept = kept + ?4",
        hash, change.new_body, served, kept);
  } else if (gains &&
             database_.run("UPDATE objects SET served = served + ?, kept = kept + ? WHERE hash = ?",
                           served, kept, hash) == 0) {
    throw StoreError(fmt::format("{}: object {} is referred to, but has no entry",
                                 database_.path().string(), hash.base64url()),
                     StoreError::Cause::damaged);
  }
  if (change.served < 0 || change.kept < 0 || (change.new_body != 0 && !gains))
    release_at(due, hash, served - change.served, kept - change.kept);
}

void ObjectWriter::release_at(rpki::Time due, const rpki::Digest& hash, int served, int kept) {
  database_.run(
      "INSERT INTO releases VALUES (?1, ?2, ?3, ?4) "
      "ON CONFLICT DO UPDATE SET served = served + ?3, kept = kept + ?4",
      due, hash, served, kept);
}

void ObjectWriter::flush(rpki::Time due) {
  pending_.merge(std::exchange(unused_, {}));
  first_unused_.reset();
  if (std::exchange(has_noted_unused_, false)) save_note(database_, unindexed_note, "");
  write_pending(due);
}

void ObjectWriter::save(rpki::Time due) {
  if (first_unused_ && !std::exchange(has_noted_unused_, true))
    save_note(database_, unindexed_note, std::to_string(*first_unused_));
  write_pending(due);
}

bool ObjectWriter::is_save_due() {
  return unsaved_bytes_ >= least_bytes_to_save &&
         unsaved_bytes_ >=
             std::min(pending_.size() * bytes_per_changed_count, database_.size() / store_per_save);
}

void ObjectWriter::write_pending(rpki::Time due) {
  std::vector<const std::pair<const rpki::Digest, Change>*> changes;
  changes.reserve(pending_.size());
  for (const auto& change : pending_) changes.push_back(&change);
  std::ranges::sort(changes, {}, [](const auto* change) -> auto& { return change->first; });
  for (const auto* change : changes) write(change->first, change->second, due);
  pending_ = Changes();
  unsaved_bytes_ = 0;
}

std::size_t ObjectWriter::collect(rpki::Time now, std::size_t most,
                                  const std::function<bool(const rpki::Digest&)>& is_spared) {
  struct Release {
    rpki::Time due;
    rpki::Digest hash;
    std::int64_t served;
    std::int64_t kept;
  };
  std::vector<Release> releases;
  for (Query rows = database_.query("SELECT * FROM releases WHERE due <= ? LIMIT ?", now, most);
       rows.next();)
    releases.push_back({rows.time(0), rows.digest(1), rows.integer(2), rows.integer(3)});
  for (const auto& [due, hash, served, kept] : releases) {
    database_.run("DELETE FROM releases WHERE due = ? AND hash = ?", due, hash);
    if (served > 0 || kept > 0) {
      database_.run("UPDATE objects SET served = served - ?, kept = kept - ? WHERE hash = ?",
                    served, kept, hash);
    }
    // One is added, to tell a row that has no body from no row.
    const std::int64_t body =
        database_.integer("SELECT body + 1 FROM objects WHERE hash = ? AND served + kept <= 0",
                          hash) -
        1;
    if (body < 0) continue;
    if (is_spared(hash)) {
      release_at(now + std::chrono::minutes(1), hash, 0, 0);
    } else {
      erase(hash, body, now);
    }
  }
  return releases.size();
}

void ObjectWriter::erase(const rpki::Digest& hash, std::int64_t body, rpki::Time now) {
  if (const auto base = whole_version_of(hash); base && base != hash) release_at(now, *base, 0, 1);
  database_.run("DELETE FROM objects WHERE hash = ?", hash);
  database_.run("DELETE FROM bodies WHERE id = ?", body);
  database_.run("DELETE FROM findings WHERE body = ?", body);
}

}  // namespace store
