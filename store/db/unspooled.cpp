#include "store/db/unspooled.h"

#include "store/db/records.h"

namespace store {

void set_spooling(Database& database, ObjectWriter& objects, bool on) {
  if ((load_note(database, "spooling") == "on") == on) return;
  save_note(database, "spooling", on ? "on" : "off");
  drop_unspooled(database, objects, last_unspooled(database));
  if (!on) return;
  Query rows = database.query(R"sql(
    SELECT hash FROM (
      SELECT hash, served FROM objects WHERE body != 0 UNION ALL SELECT hash, -served FROM releases)
    GROUP BY hash HAVING sum(served) > 0
    EXCEPT SELECT hash FROM partitions EXCEPT SELECT early_hash FROM partitions
    EXCEPT SELECT hash FROM heads EXCEPT SELECT early_hash FROM heads)sql");
  while (rows.next()) add_unspooled(database, objects, rows.digest(0));
}

void add_unspooled(Database& database, ObjectWriter& objects, const rpki::Digest& hash) {
  database.run("INSERT INTO unspooled (hash) VALUES (?)", hash);
  objects.retain(hash, Use::kept);
}

std::int64_t last_unspooled(Database& database) {
  return database.integer("SELECT max(id) FROM unspooled");
}

std::vector<rpki::Digest> list_unspooled(Database& database, std::int64_t up_to) {
  std::vector<rpki::Digest> hashes;
  for (Query rows = database.query("SELECT hash FROM unspooled WHERE id <= ?", up_to);
       rows.next();) {
    hashes.push_back(rows.digest(0));
  }
  return hashes;
}

void drop_unspooled(Database& database, ObjectWriter& objects, std::int64_t up_to) {
  for (const rpki::Digest& hash : list_unspooled(database, up_to)) objects.release(hash, Use::kept);
  database.run("DELETE FROM unspooled WHERE id <= ?", up_to);
}

}  // namespace store
