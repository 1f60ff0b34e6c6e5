// Objects by hash. Bytes enter under their own SHA-256 and are checked against it on every read.
//
// An object starts out private. It becomes public when a served tree first refers to it, stays so
// for a grace period after the last reference goes, and is then collected. One that is never
// referred to is collected a grace period after it came.
#pragma once

#include <unordered_map>
#include <vector>

#include "store/db/sqlite.h"

namespace store {

/// Bytes with their hash, computed once.
class Object {
 public:
  explicit Object(rpki::Bytes bytes) : bytes_(std::move(bytes)), hash_(rpki::sha256(bytes_)) {}

  const rpki::Digest& hash() const { return hash_; }
  const rpki::Bytes& bytes() const& { return bytes_; }
  rpki::Bytes bytes() && { return std::move(bytes_); }

 private:
  rpki::Bytes bytes_;
  rpki::Digest hash_;
};

/// The stored bytes of an object no longer have its hash.
class DamagedObject : public StoreError {
 public:
  DamagedObject(const Path& store, const rpki::Digest& hash);
};

enum class Visibility : std::uint8_t { public_only, any };

/// What is committed. Throws DamagedObject rather than return wrong bytes.
std::optional<rpki::Bytes> read_object(Database& database, const rpki::Digest& hash,
                                       Visibility visibility = Visibility::public_only);

bool is_public(Database& database, const rpki::Digest& hash);

enum class Use : std::uint8_t { served, kept };

/// The writer's view, inside its transaction. Bookkeeping gathers in memory until `flush`, so that
/// changes that cancel out cost nothing and the rest reach the index in key order.
class ObjectWriter {
 public:
  explicit ObjectWriter(Database& database) : database_(database) {}

  /// False if it was there already.
  bool put(const Object& object);
  bool has(const rpki::Digest& hash);
  std::optional<rpki::Bytes> get(const rpki::Digest& hash);
  /// For an object that something refers to: its absence is damage.
  rpki::Bytes must_get(const rpki::Digest& hash);

  void retain(const rpki::Digest& hash, Use use) { count(hash, use, +1); }
  void release(const rpki::Digest& hash, Use use) { count(hash, use, -1); }

  /// `due` is the end of a grace period that starts now.
  void flush(rpki::Time due);
  void abandon() { pending_.clear(); }
  std::size_t unflushed() const { return pending_.size(); }

  /// After `flush`: puts off the collection of an object that would come before `due`.
  void postpone(const rpki::Digest& hash, rpki::Time due);
  /// Deals with at most `most` objects whose grace period has ended, and counts them.
  std::size_t collect(rpki::Time now, std::size_t most);

 private:
  struct Change {
    /// Set for an object that has no row yet.
    std::optional<std::int64_t> new_body;
    int served = 0;
    int kept = 0;
  };

  void count(const rpki::Digest& hash, Use use, int step);

  void write(const rpki::Digest& hash, const Change& change, rpki::Time due);

  Database& database_;
  std::unordered_map<rpki::Digest, Change, rpki::DigestHash> pending_;
};

}  // namespace store
