// --access-log: one line for each response, in the Combined Log Format.
#pragma once

#include <mutex>

#include "http/address.h"
#include "http/message.h"
#include "store/base/file.h"

namespace node {

/// Any thread may write.
class AccessLog {
 public:
  /// An empty path turns it off. If this throws StoreError, the file that was open stays so.
  void open(const store::Path& path);
  std::uint64_t dropped() const { return dropped_; }
  bool is_on() const { return is_on_; }
  /// A line that cannot be written is dropped: serving matters more.
  void write(const http::Request& request, const http::Address& client,
             const http::Response& response, rpki::Time now);

 private:
  std::atomic<bool> is_on_ = false;
  std::atomic<std::uint64_t> dropped_ = 0;
  std::mutex mutex_;
  std::optional<store::File> file_;
};

}  // namespace node
