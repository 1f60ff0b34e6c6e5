// Serves snapshots and segments. Each is made when it is first asked for, off the serving loops,
// into a file that all its clients share; none is ever whole in memory.
//
// One is made at a time, and each stands for a hundred times as long as it took to make, so however
// often clients ask, the work stays a small part of one core.
#pragma once

#include <atomic>
#include <deque>
#include <mutex>

#include "http/coding.h"
#include "http/message.h"
#include "http/server/handler.h"
#include "mesh/tree/responder.h"
#include "store/base/file.h"
#include "store/db/store.h"

namespace node {

/// A snapshot or segment in a nameless file, which clients can read while it is being written.
class BulkFile {
 public:
  using State = http::BodySource::State;
  class Reader;

  /// For the one thread that writes. `open` and `append` throw StoreError.
  void open(const store::Path& folder) { file_ = store::File::anonymous(folder); }
  void append(http::ByteView bytes);
  /// Failing frees the disk at once, and cuts off whoever is reading.
  void end(State state);

  State state() const { return state_; }
  std::uint64_t size() const { return size_; }

 private:
  std::optional<store::File> file_;
  /// Held to change what follows, and to see it all at one moment.
  std::mutex mutex_;
  std::atomic<std::uint64_t> size_ = 0;
  std::atomic<State> state_ = State::more;
  std::vector<std::function<void()>> awaiting_bytes_;
};

class BulkRoutes {
 public:
  BulkRoutes(mesh::Runtime& runtime, std::shared_ptr<store::Store> store, store::Path scratch,
             std::function<void(const store::StoreError&)> on_failure);

  /// Any thread may ask. Null if the answer has been deferred.
  http::ResponsePtr respond(const mesh::Bulk& bulk, http::Exchange& exchange);

 private:
  struct Edition {
    mesh::Bulk bulk;
    http::Coding coding;
    std::shared_ptr<BulkFile> file = std::make_shared<BulkFile>();
    /// Until then it is served even if the content has moved on.
    mesh::Instant stands_until = mesh::Instant::max();
    mesh::Instant last_asked;
    /// The clients that need its length before its bytes.
    std::vector<http::Exchange::Reply> waiting;
  };

  static http::ResponsePtr response_with(const Edition& edition);
  std::shared_ptr<Edition> edition_for(const mesh::Bulk& bulk, http::Coding coding);
  void tidy();
  void tidy_later();
  void work();
  bool build(const Edition& edition);

  mesh::Runtime& runtime_;
  std::shared_ptr<store::Store> store_;
  store::Path scratch_;
  std::function<void(const store::StoreError&)> on_failure_;
  std::mutex mutex_;
  std::map<std::pair<std::string, http::Coding>, std::shared_ptr<Edition>> editions_;
  /// Replaced, but perhaps still being read. Oldest first.
  std::deque<std::weak_ptr<BulkFile>> retired_;
  std::deque<std::shared_ptr<Edition>> queue_;
  bool working_ = false;
  mesh::Timer tidier_;
};

}  // namespace node
