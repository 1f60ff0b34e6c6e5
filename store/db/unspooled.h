// The objects that a node has served and its spool does not have yet. They enter in the commit that
// first serves them, so neither a quick replacement nor a crash can make the spool miss one.
#pragma once

#include "store/db/objects.h"

namespace store {

void add_unspooled(Database& database, ObjectWriter& objects, const rpki::Digest& hash);
/// Entries are numbered in order. 0 if there are none.
std::int64_t last_unspooled(Database& database);
std::vector<rpki::Digest> list_unspooled(Database& database, std::int64_t up_to);
void drop_unspooled(Database& database, ObjectWriter& objects, std::int64_t up_to);

}  // namespace store
