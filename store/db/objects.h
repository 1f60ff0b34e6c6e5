// Objects by hash. Bytes enter under their own SHA-256 and are checked against it on every read.
//
// An object starts out private. It becomes public when a served tree first refers to it, stays so
// for a grace period after the last reference goes, and is then collected. One that is never
// referred to is collected a grace period after it came.
//
// A served point may list a file that no source had. Its row then has the body 0 until it comes.
//
// A reference that ends is not taken off the object's count at once. It is put on a list of
// releases, in the order of time, so that a commit does not rewrite a page for each old object.
#pragma once

#include <functional>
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

/// From a row that has a body's `bytes` at `column` and its `base` after that. Throws
/// DamagedObject.
rpki::Bytes read_body(Database& database, const Query& row, int column, const rpki::Digest& hash);

bool is_public(Database& database, const rpki::Digest& hash);
/// What is committed of `ObjectWriter::save_findings`.
std::optional<rpki::Bytes> read_findings(Database& database, const rpki::Digest& hash);

enum class Use : std::uint8_t { served, kept };

/// The writer's view, inside its transaction. Bookkeeping gathers in memory until `flush`, so that
/// changes that cancel out cost nothing and the rest reach the index in key order.
class ObjectWriter {
 public:
  /// Takes up the objects that `save` has left out of the index.
  explicit ObjectWriter(Database& database);

  /// Does nothing if it is there already. With an `earlier` version, which need not be there, only
  /// the difference is written if that is small. A salvage cannot recover such an object.
  void put(const Object& object, const std::optional<rpki::Digest>& earlier = {});
  bool has(const rpki::Digest& hash) { return body_of(hash).has_value(); }
  /// What it takes in the store, or zero if it is not there.
  std::uint64_t size_of(const rpki::Digest& hash);
  std::optional<rpki::Bytes> get(const rpki::Digest& hash);
  /// For an object that something refers to: its absence is damage.
  rpki::Bytes must_get(const rpki::Digest& hash);
  /// Those that came in under a higher limit.
  std::vector<rpki::Digest> larger_than(std::uint64_t size);

  /// A note on an object, which goes when the object does.
  std::optional<rpki::Bytes> findings_on(const rpki::Digest& hash);
  void save_findings(const rpki::Digest& hash, rpki::ByteView findings);

  /// Lets references to it be counted although it has yet to come. Returns false if it is there.
  bool reserve(const rpki::Digest& hash);
  void retain(const rpki::Digest& hash, Use use) { count(hash, use, +1); }
  void release(const rpki::Digest& hash, Use use) { count(hash, use, -1); }

  /// `due` is the end of a grace period that starts now.
  void flush(rpki::Time due);
  /// In place of `flush`, before a commit that only keeps the write-ahead log short. Objects that
  /// nothing refers to yet stay out of the index, since they would touch every page of it.
  void save(rpki::Time due);
  /// Whether enough has been put since the last flush or save to be worth one.
  bool is_save_due();

  /// After `flush`: carries out at most `most` releases that are due, and counts them. An object
  /// that `is_spared` is looked at again a minute later.
  std::size_t collect(rpki::Time now, std::size_t most,
                      const std::function<bool(const rpki::Digest&)>& is_spared);

 private:
  struct Change {
    /// Zero unless the object has no row yet.
    std::int64_t new_body = 0;
    int served = 0;
    int kept = 0;
    std::uint64_t size = 0;
  };

  using Changes = std::unordered_map<rpki::Digest, Change, rpki::DigestHash>;

  const Change* find_new(const rpki::Digest& hash) const;
  std::optional<std::int64_t> body_of(const rpki::Digest& hash);
  std::optional<rpki::Digest> whole_version_of(const rpki::Digest& hash);
  std::uint64_t largest();
  void count(const rpki::Digest& hash, Use use, int step);
  void write(const rpki::Digest& hash, const Change& change, rpki::Time due);
  void write_pending(rpki::Time due);
  void release_at(rpki::Time due, const rpki::Digest& hash, int served, int kept);
  void erase(const rpki::Digest& hash, std::int64_t body, rpki::Time now);

  Database& database_;
  /// New, whole, and with no count changed.
  Changes unused_;
  Changes pending_;
  /// The first body that has gone into `unused_` since the last flush.
  std::optional<std::int64_t> first_unused_;
  bool has_noted_unused_ = false;
  std::uint64_t unsaved_bytes_ = 0;
  std::optional<std::uint64_t> largest_;
};

}  // namespace store
