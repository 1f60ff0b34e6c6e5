// A node's store: one SQLite file, with one connection that writes and any number that read.
//
// Objects are kept by hash, with a count of what refers to each (objects.h). Beside them are small
// records: each CA's held manifest, the served points, partitions and heads (records.h), and what
// each RRDP repository has published (listing.h). schema.cpp has the tables and their migrations.
//
// This folder knows how things are stored, not which should be; that is for mesh/ to decide. The
// functions work inside their caller's transaction. A connection belongs to one thread at a time,
// and the writer belongs to the ledger's thread. Every failure is a StoreError, which says whether
// the disk is full or the file is damaged.
//
// The other folders of store/ are base/ (plain files), files/ (`host/module/path` trees) and spool/
// (RPKISPOOL archives).
#pragma once

#include <mutex>

#include "store/base/file.h"
#include "store/db/schema.h"

namespace store {

class Store {
 public:
  Store(Path file, const Tuning& tuning);
  /// For simulations. It has one connection, so one thread must do everything.
  static std::shared_ptr<Store> in_memory(const Tuning& tuning);

  /// Replaced by `salvage`.
  Database& writer() const { return *writer_; }
  /// Any thread may ask, and then has the connection to itself.
  std::shared_ptr<Database> open_reader(std::uint64_t cache_bytes = reader_cache_bytes) const;

  /// Replaces a damaged store with a new one that holds what could still be read.
  /// Readers that are open keep seeing the old one. Returns the number of objects saved.
  std::uint64_t salvage();

  /// The file with its write-ahead log.
  std::uint64_t size_on_disk() const;

 private:
  Path file_;
  Tuning tuning_;
  mutable std::mutex replacing_;
  std::shared_ptr<Database> writer_;
};

/// Store::salvage for a file that nobody has open, and that may not open at all. The objects come
/// out private, and the trees are left to be built again from the held manifests.
std::uint64_t salvage_file(const Path& file, const Tuning& tuning);

// A copy of a store as of one commit, safe beside a running node.

/// The copy has the same schema version, and gets its name only when it is whole. Throws
/// StoreError.
void back_up(const Path& from, const Path& to);

}  // namespace store
