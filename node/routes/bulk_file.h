// A snapshot or segment in a nameless file, which clients can read while it is being written.
#pragma once

#include <mutex>

#include "http/message.h"
#include "store/base/file.h"

namespace node {

class BulkFile : public std::enable_shared_from_this<BulkFile> {
 public:
  using State = http::BodySource::State;

  /// For the one thread that writes. `open` and `append` throw StoreError.
  void open(const store::Path& folder) { file_ = store::File::anonymous(folder); }
  void append(http::ByteView bytes);
  /// Failing frees the disk at once, and cuts off whoever is reading.
  void end(State state);

  State state() const;
  std::uint64_t size() const;
  /// Calls `task`, on any thread, once it has ended.
  void when_ended(std::function<void()> task);
  std::shared_ptr<http::BodySource> reader();

 private:
  class Reader;

  std::optional<store::File> file_;
  mutable std::mutex mutex_;
  std::uint64_t size_ = 0;
  State state_ = State::more;
  std::vector<std::function<void()>> awaiting_bytes_;
  std::vector<std::function<void()>> awaiting_end_;
};

}  // namespace node
