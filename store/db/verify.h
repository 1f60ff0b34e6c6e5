// A full check of a store, safe beside a running node.
#pragma once

#include <vector>

#include "store/db/sqlite.h"

namespace store {

struct Checkup {
  std::uint64_t objects = 0;
  std::uint64_t bytes = 0;
  std::uint64_t fqdns = 0;
  std::uint64_t manifests = 0;
  std::vector<std::string> faults;
};

/// Checks SQLite's own structure, every object against its hash, that every tree is whole and the
/// same in both dialects, and that the reference counts are those of the trees.
Checkup verify(Database& database);

}  // namespace store
