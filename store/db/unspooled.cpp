#include "store/db/unspooled.h"

#include "store/db/records.h"

namespace store {

void add_unspooled(Database& database, ObjectWriter& objects, const rpki::Digest& hash) {
  database.run("INSERT INTO unspooled (hash) VALUES (?)", hash);
  objects.retain(hash, Use::kept);
}

std::int64_t last_unspooled(Database& database) {
  return database.integer("SELECT max(id) FROM unspooled");
}

std::vector<rpki::Digest> list_unspooled(Database& database, std::int64_t up_to) {
  return database.query("SELECT hash FROM unspooled WHERE id <= ?", up_to).digests();
}

void drop_unspooled(Database& database, ObjectWriter& objects, std::int64_t up_to) {
  for (const rpki::Digest& hash : list_unspooled(database, up_to)) objects.release(hash, Use::kept);
  database.run("DELETE FROM unspooled WHERE id <= ?", up_to);
}

}  // namespace store
