// Opening the store's database: its tables, their version, and the connection's settings.
#pragma once

#include "store/db/sqlite.h"

namespace store {

constexpr int schema_version = 2;

constexpr std::uint64_t reader_cache_bytes = 4U << 20U;

struct Tuning {
  std::uint64_t cache_bytes = 16U << 20U;
  /// For a store in memory only: see Database.
  const char* vfs = nullptr;
};

/// 0 for a database without tables. Refuses what is no store, or is a newer one.
int checked_version(Database& database);
/// Creates the store or migrates an older one. Refuses a newer one, naming both versions.
std::shared_ptr<Database> open_for_writing(const Path& path, const Tuning& tuning = {});
/// An older store stays as it is: what is read is a migrated copy.
std::shared_ptr<Database> open_for_reading(const Path& path,
                                           std::uint64_t cache_bytes = reader_cache_bytes);

}  // namespace store
