// Opening the store's database: its tables, their version, and the connection's settings.
#pragma once

#include "store/db/sqlite.h"

namespace store {

constexpr int schema_version = 1;

struct Tuning {
  std::uint64_t cache_bytes = 48U << 20U;
  /// Counts only when the file is made. Smaller pages waste more around objects of 2 KB.
  unsigned page_bytes = 16384;
};

/// Creates the store or migrates an older one. Refuses a newer one, naming both versions.
std::shared_ptr<Database> open_for_writing(const Path& path, const Tuning& tuning = {});
std::shared_ptr<Database> open_for_reading(const Path& path, std::uint64_t cache_bytes = 4U << 20U);

}  // namespace store
