#include "store/db/records.h"

#include "rpki/base/text.h"

namespace store {
namespace {

template <typename Value>
Value must(const Query& row, std::optional<Value> value) {
  if (!value) row.throw_damaged();
  return std::move(*value);
}

HeldManifest read_held(const Query& row) {
  return {row.fixed<rpki::KeyId>(0),
          row.digest(1),
          must(row, rpki::RsyncUri::parse(row.text(2))),
          row.digest(3),
          must(row, rpki::ManifestNumber::from_magnitude(row.blob(4))),
          row.time(5),
          row.time(6),
          row.integer(7) != 0};
}

}  // namespace

std::vector<HeldManifest> load_held(Database& database, const rpki::KeyId& aki,
                                    const rpki::Digest& lineage, std::uint64_t most) {
  Query rows = database.query(
      "SELECT * FROM (SELECT * FROM held WHERE aki = ?1 AND lineage = ?2 LIMIT ?3) UNION ALL "
      "SELECT * FROM (SELECT * FROM held WHERE aki = ?1 AND lineage != ?2 LIMIT ?3)",
      aki, lineage, most);
  return rows.all(read_held);
}

std::vector<HeldManifest> load_held_under(Database& database, std::string_view prefix) {
  Query rows = database.query("SELECT * FROM held WHERE substr(uri, 1, length(?1)) = ?1", prefix);
  return rows.all(read_held);
}

void save_held(Database& database, const HeldManifest& held) {
  database.run("REPLACE INTO held VALUES (?, ?, ?, ?, ?, ?, ?, ?)", held.aki, held.lineage,
               held.uri.str(), held.hash, held.number.magnitude(), held.this_update, held.expires,
               held.forgotten);
}

void erase_held(Database& database, const HeldManifest& held) {
  database.run("DELETE FROM held WHERE aki = ? AND lineage = ? AND uri = ?", held.aki, held.lineage,
               held.uri.str());
}

void erase_held_expired_before(Database& database, rpki::Time time) {
  database.run("DELETE FROM held WHERE expires < ?", time);
}

std::optional<PointRecord> load_point(Database& database, const rpki::Digest& manifest) {
  Query row = database.query("SELECT fqdn, octet, carried, expires FROM points WHERE manifest = ?",
                             manifest);
  if (!row.next()) return std::nullopt;
  return PointRecord{manifest, must(row, rpki::Fqdn::parse(row.text(0))),
                     static_cast<std::uint8_t>(row.integer(1)), row.integer(2) != 0, row.time(3)};
}

std::vector<rpki::Digest> list_points(Database& database, rpki::Time expiring_before) {
  return database.query("SELECT manifest FROM points WHERE expires < ?", expiring_before).digests();
}

rpki::Time first_expiry(Database& database) {
  Query row = database.query("SELECT min(expires) FROM points");
  return row.next() && !row.is_null(0) ? row.time(0) : rpki::Time::max();
}

void save_point(Database& database, const PointRecord& point) {
  database.run("REPLACE INTO points VALUES (?, ?, ?, ?, ?)", point.manifest, point.fqdn.str(),
               point.octet, point.carried, point.expires);
}

void erase_point(Database& database, const rpki::Digest& manifest) {
  database.run("DELETE FROM points WHERE manifest = ?", manifest);
}

Partitions load_partitions(Database& database, const rpki::Fqdn& fqdn) {
  Partitions partitions;
  for (Query rows = database.query("SELECT * FROM partitions WHERE fqdn = ?", fqdn.str());
       rows.next();) {
    const auto octet = static_cast<std::uint8_t>(rows.integer(1));
    partitions[octet] = {rows.time(2),
                         rows.count(3),
                         {rows.digest(4), rows.count(5)},
                         {rows.digest(6), rows.count(7), static_cast<std::uint16_t>(octet + 1)}};
  }
  return partitions;
}

void save_partition(Database& database, const rpki::Fqdn& fqdn, std::uint8_t octet,
                    const PartitionRecord& partition) {
  database.run("REPLACE INTO partitions VALUES (?, ?, ?, ?, ?, ?, ?, ?)", fqdn.str(), octet,
               partition.time, partition.manifests, partition.current.hash, partition.current.size,
               partition.early.hash, partition.early.size);
}

void erase_partition(Database& database, const rpki::Fqdn& fqdn, std::uint8_t octet) {
  database.run("DELETE FROM partitions WHERE fqdn = ? AND octet = ?", fqdn.str(), octet);
}

Heads load_heads(Database& database) {
  Heads heads;
  for (Query rows = database.query("SELECT * FROM heads"); rows.next();) {
    heads.emplace(must(rows, rpki::Fqdn::parse(rows.text(0))),
                  Head{rows.time(1), rows.count(2), rows.digest(3), rows.digest(4)});
  }
  return heads;
}

void save_head(Database& database, const rpki::Fqdn& fqdn, const Head& head) {
  database.run("REPLACE INTO heads VALUES (?, ?, ?, ?, ?)", fqdn.str(), head.time, head.manifests,
               head.current, head.early);
}

void erase_head(Database& database, const rpki::Fqdn& fqdn) {
  database.run("DELETE FROM heads WHERE fqdn = ?", fqdn.str());
}

std::vector<Anchor> load_anchors(Database& database) {
  return database.query("SELECT * FROM anchors").all([](const Query& row) {
    const auto uris = rpki::split(rpki::trim(row.text(2)), '\n');
    return Anchor{row.fixed<rpki::KeyId>(0), row.digest(1), {uris.begin(), uris.end()}};
  });
}

void replace_anchors(Database& database, const std::vector<Anchor>& anchors) {
  database.run("DELETE FROM anchors");
  for (const Anchor& anchor : anchors) {
    std::string uris;
    for (const std::string& uri : anchor.uris) uris.append(uri).append("\n");
    database.run("INSERT INTO anchors VALUES (?, ?, ?)", anchor.key_id, anchor.hash, uris);
  }
}

std::optional<std::string> load_note(Database& database, std::string_view name) {
  Query row = database.query("SELECT value FROM notes WHERE name = ?", name);
  if (!row.next()) return std::nullopt;
  return std::string(row.text(0));
}

void save_note(Database& database, std::string_view name, std::string_view value) {
  database.run("REPLACE INTO notes VALUES (?, ?)", name, rpki::as_bytes(value));
}

Displaced load_displaced(Database& database) {
  Displaced displaced;
  const std::string note = load_note(database, "displaced").value_or("");
  for (const std::string_view word : rpki::split(note, ' ')) {
    if (const auto hash = rpki::Digest::from_base64url(word)) displaced.emplace(*hash, false);
  }
  return displaced;
}

void save_displaced(Database& database, const Displaced& displaced) {
  std::string note;
  for (const auto& [hash, is_certain] : displaced) note += hash.base64url() + " ";
  save_note(database, "displaced", note);
}

}  // namespace store
