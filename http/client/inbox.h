// Holds what a library's callbacks learn about a response until the library has returned. The
// caller's code may then do anything, even cancel the request, without re-entering the library.
#pragma once

#include <utility>

#include "http/client/client.h"

namespace http {

struct Inbox {
  explicit Inbox(ResponseEvents receiver) : events(std::move(receiver)) {}

  /// The caller must hold a reference to this inbox throughout.
  void deliver() {
    listed = false;
    if (!cancelled && std::exchange(head_complete, false)) events.on_head(status, headers);
    if (!cancelled && !data.empty()) events.on_data(std::exchange(data, {}));
    if (!cancelled && end) {
      cancelled = true;
      events.on_end(*end);
    }
  }

  ResponseEvents events;
  int status = 0;
  Fields headers;
  bool head_complete = false;
  Bytes data;
  /// Empty text for success.
  std::optional<std::string> end;
  bool cancelled = false;
  bool listed = false;
};

class InboxList {
 public:
  void add(const std::shared_ptr<Inbox>& inbox) {
    if (!std::exchange(inbox->listed, true)) inboxes_.push_back(inbox);
  }
  void deliver() {
    for (const auto& inbox : std::exchange(inboxes_, {})) inbox->deliver();
  }

 private:
  std::vector<std::shared_ptr<Inbox>> inboxes_;
};

/// The most that a server may send in header fields.
constexpr std::size_t max_response_header_bytes = 64U << 10U;

}  // namespace http
