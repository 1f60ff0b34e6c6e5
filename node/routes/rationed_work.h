// Responses that are costly to make: each is made once, off the serving loops, and shared between
// them.
//
// Such a response is a favour, which the client can do without. The work is rationed, and beyond
// the ration a plainer answer goes out, so no client can make the server do more than that by
// asking.
#pragma once

#include <deque>
#include <map>
#include <mutex>
#include <string>
#include <unordered_map>
#include <utility>

#include "http/server/handler.h"
#include "mesh/host/runtime.h"

namespace node {

/// A cache bounded in bytes. New entries go into a young half; when that is full it becomes the old
/// half, and what was old is dropped. An entry that is used moves back to the young half, so this
/// acts much like LRU while a hit writes nothing.
template <typename Value>
class TwoLevelCache {
 public:
  explicit TwoLevelCache(std::size_t capacity_bytes) : half_(capacity_bytes / 2) {}

  /// Valid until the next call.
  Value* find(std::string_view key) {
    if (const auto young = young_.find(key); young != young_.end()) return &young->second.value;
    const auto old = old_.find(key);
    if (old == old_.end()) return nullptr;
    auto entry = old_.extract(old);
    make_room(entry.mapped().bytes);
    return &young_.insert(std::move(entry)).position->second.value;
  }

  /// A value too large to be worth keeping is not kept.
  void put(std::string_view key, Value value, std::size_t bytes) {
    bytes += key.size() + overhead;
    if (bytes > half_ / 2) return;
    make_room(bytes);
    young_.insert_or_assign(std::string(key), Entry{std::move(value), bytes});
  }

  void erase(std::string_view key) {
    young_.erase(std::string(key));
    old_.erase(std::string(key));
  }

  void clear() {
    young_.clear();
    old_.clear();
    young_bytes_ = 0;
  }

 private:
  static constexpr std::size_t overhead = 512;

  struct Entry {
    Value value;
    std::size_t bytes;
  };
  struct Hash : std::hash<std::string_view> {
    using is_transparent = void;
  };
  using Table = std::unordered_map<std::string, Entry, Hash, std::equal_to<>>;

  void make_room(std::size_t bytes) {
    if (young_bytes_ + bytes > half_) {
      old_ = std::exchange(young_, {});
      young_bytes_ = 0;
    }
    young_bytes_ += bytes;
  }

  std::size_t half_;
  Table young_;
  Table old_;
  std::size_t young_bytes_ = 0;
};

class RationedWork {
 public:
  using Make = std::function<http::ResponsePtr()>;

  RationedWork(mesh::Runtime& runtime, std::size_t cache_bytes)
      : runtime_(runtime), cache_(cache_bytes) {}

  /// Any thread may ask. No two `make`s run at once, and only a 200 is kept for the next request
  /// with that key. Null if the answer has been deferred.
  http::ResponsePtr respond(const std::string& key, Make make, const http::ResponsePtr& otherwise,
                            http::Exchange& exchange);

 private:
  struct Job {
    Make make;
    http::ResponsePtr otherwise;
    std::vector<http::Exchange::Reply> replies;
  };

  bool is_spent() const { return spent_until_ > runtime_.now(); }
  void work();

  mesh::Runtime& runtime_;
  std::mutex mutex_;
  TwoLevelCache<http::ResponsePtr> cache_;
  std::map<std::string, Job> jobs_;
  std::deque<std::string> queue_;
  std::size_t waiting_replies_ = 0;
  /// Of the `otherwise` of each job.
  std::size_t waiting_bytes_ = 0;
  bool working_ = false;
  /// The moment up to which the ration is spent.
  mesh::Instant spent_until_ = mesh::Instant::min();
};

}  // namespace node
