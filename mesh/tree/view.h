// What a relay serves. Each FQDN has an Erik *tree*: an *index* lists up to 256 *partitions*, and a
// partition lists the manifests whose key identifier starts with one octet. All are named by hash,
// and the index's hash is the FQDN's *head*. Each tree exists in two encodings, called *dialects*:
// that of the *current* draft, and that of an *early* one.
//
// On the ledger's thread, the Publisher turns what is published into partitions and indexes.
// After the commit, the new heads become a View. On the serving threads, the Responder answers
// requests from the latest View and the store. Segments and snapshots give the same objects in
// bulk.
//
// A View is immutable, and is swapped in only after the commit that it describes, so whatever a
// served head refers to is there.
#pragma once

#include <atomic>
#include <map>
#include <mutex>

#include "mesh/host/runtime.h"
#include "store/db/records.h"

namespace mesh {

// The log behind an FQDN's segments: the hashes of what this node has found, in spans of five
// minutes.
//
// It holds no bytes. A segment is listed only while all that it names is still within its grace
// period, so it costs no disk; a restart begins a new log.

/// Grows on the loop while other threads read a prefix of it.
class HashLog {
 public:
  std::size_t append(std::span<const rpki::Digest> hashes);
  std::vector<rpki::Digest> first(std::size_t count) const;

 private:
  mutable std::mutex mutex_;
  std::vector<rpki::Digest> hashes_;
};

struct Segment {
  rpki::SegmentRef ref;
  /// Of the latest partition in it.
  rpki::Time time;
  std::shared_ptr<HashLog> log;
  /// How much of the log this view of the segment has.
  std::size_t count = 0;
};

/// Oldest first, and never empty.
using Segments = std::vector<Segment>;
using SegmentsByFqdn = std::map<rpki::Fqdn, Segments>;

/// What one commit added to an FQDN: objects, then partitions, then the index.
struct TreeAdditions {
  std::vector<rpki::Digest> hashes;
  rpki::Digest index;
  rpki::Time time;
  /// How many of the hashes are of RPKI objects.
  std::size_t objects = 0;
};

using TreeAdditionsByFqdn = std::map<rpki::Fqdn, TreeAdditions>;

/// Logs one commit's additions, and drops the segments whose objects may have been collected. An
/// FQDN that has no segments yet starts with its index alone.
void update_segments(SegmentsByFqdn& all, const store::Heads& heads,
                     const TreeAdditionsByFqdn& additions, rpki::Time now, Duration grace);

rpki::ErikSegmentIndex index_of(const rpki::Fqdn& fqdn, const Segments& segments);

enum class Wholeness : std::uint8_t {
  /// Sources are still being read. Erik requests get 503.
  filling,
  whole,
  /// It was whole, but most of it has expired. What is left is still served.
  decayed,
};

struct Survey;

struct View {
  store::Heads heads;
  std::vector<store::Anchor> anchors;
  store::Displaced displaced;
  /// For each head.
  SegmentsByFqdn segments;
  Wholeness wholeness = Wholeness::filling;
  /// Null with --trust-sources, since no certificate then says where a CA publishes.
  std::shared_ptr<const Survey> survey;
  /// While the store cannot be written, the tree gets no news, so nobody is to rely on it.
  bool is_store_failing = false;
  /// Since the start: how many RPKI objects have come to be served, and when a head last moved.
  std::uint64_t new_objects = 0;
  std::optional<rpki::Time> last_change;
  /// Rises when objects stop being fetchable, so that caches know to look again.
  std::uint64_t collections = 0;
  /// Rises when the store's file is replaced, so that readers know to open it again.
  std::uint64_t store_generation = 0;

  bool is_ready() const { return wholeness == Wholeness::whole && !is_store_failing; }
  bool is_serving() const { return wholeness != Wholeness::filling; }
  std::optional<rpki::Digest> head_of(const rpki::Fqdn& fqdn) const {
    const auto entry = heads.find(fqdn);
    return entry == heads.end() ? std::nullopt : std::optional(entry->second.current);
  }
};

inline std::uint64_t count_manifests(const store::Heads& heads) {
  std::uint64_t count = 0;
  for (const auto& [fqdn, head] : heads) count += head.manifests;
  return count;
}

/// The latest thisUpdate of any manifest. It is signed, so a relay that is cut off cannot fake it.
inline std::optional<rpki::Time> newest_manifest_time(const store::Heads& heads) {
  std::optional<rpki::Time> newest;
  for (const auto& [fqdn, head] : heads) newest = std::max(newest, std::optional(head.time));
  return newest;
}

/// Hands views from the loop to the serving threads.
class ViewCell {
 public:
  void set(View view) {
    auto shared = std::make_shared<const View>(std::move(view));
    const std::scoped_lock lock(mutex_);
    view_.swap(shared);
    ++version_;
  }
  std::shared_ptr<const View> get() const {
    const std::scoped_lock lock(mutex_);
    return view_;
  }
  /// Cheap enough to ask for each request.
  std::uint64_t version() const { return version_; }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const View> view_ = std::make_shared<View>();
  std::atomic<std::uint64_t> version_ = 1;
};

}  // namespace mesh
