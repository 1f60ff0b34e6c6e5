// What a relay serves. Each FQDN has an Erik *tree*: an *index* lists up to 256 *partitions*, and a
// partition lists the manifests whose key identifier starts with one octet. All are named by hash,
// and the index's hash is the FQDN's *head*. Each tree exists in two encodings, called *dialects*:
// that of the *current* draft, and that of an *early* one.
//
// On the ledger's thread, the Publisher turns what is published into partitions and indexes.
// After the commit, the new heads become a View. On the serving threads, the Responder answers
// requests from the latest View and the store. segments.h and bulk.h give the same objects in bulk.
//
// A View is immutable, and is swapped in only after the commit that it describes, so whatever a
// served head refers to is there.
#pragma once

#include <atomic>
#include <mutex>

#include "mesh/tree/segments.h"
#include "store/db/records.h"

namespace mesh {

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
