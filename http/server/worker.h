// The connections of one serving loop, and the limits on their number, memory and time.
#pragma once

#include <atomic>

#include "http/server/connection.h"

namespace http {

class Worker {
 public:
  /// The limits are this worker's share.
  Worker(Loop& loop, std::unique_ptr<Handler> handler, const ServerLimits& limits,
         std::atomic<std::size_t>& open_connections);

  void adopt(const Accepted& accepted);
  /// Lets the responses under way finish, for at most `patience`, and then stops the loop.
  void wind_down(std::chrono::milliseconds patience);

  Loop& loop() const { return loop_; }
  Handler& handler() const { return *handler_; }
  const ServerLimits& limits() const { return limits_; }
  /// For the Date header.
  std::string_view date() const { return date_; }
  Bytes& output_buffer() { return output_; }

  /// What a response's body counts for. One that is larger than this worker's share must still fit.
  std::size_t charge_for(std::size_t body_bytes) const {
    return std::min(body_bytes, limits_.buffer_bytes / 2);
  }
  void account(Connection& connection, bool progressed, std::size_t held_bytes);
  void remove(Connection& connection);

 private:
  void tick();
  void shed_memory();
  std::size_t size() const { return newcomers_.size() + regulars_.size(); }

  Loop& loop_;
  std::unique_ptr<Handler> handler_;
  ServerLimits limits_;
  std::atomic<std::size_t>& open_connections_;
  /// Connections that have yet to complete a request, and the others. Each has one timeout.
  ConnectionQueue newcomers_;
  ConnectionQueue regulars_;
  /// Closed, but perhaps still on the call stack.
  ConnectionQueue closed_;
  std::size_t held_bytes_ = 0;
  bool winding_down_ = false;
  std::string date_;
  Bytes output_;
  Timer ticker_;
  Timer reaper_;
  Timer patience_;
};

}  // namespace http
