// A libuv loop, the ownership of its handles, and the way in from other threads.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <vector>

#include <uv.h>

namespace http {

using Task = std::function<void()>;

class NetworkError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Throws NetworkError for a negative libuv result.
void check_uv(int result, std::string_view action);

/// Owns a libuv handle. libuv needs the memory until its close callback, so it lives on the heap.
template <typename Raw>
class Handle {
 public:
  /// `init` is the handle's uv_*_init call.
  template <typename Init>
  Handle(void* owner, const Init& init) {
    auto raw = std::make_unique<Raw>();
    check_uv(init(raw.get()), "make a libuv handle");
    raw->data = owner;
    raw_ = raw.release();
  }
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() {
    raw_->data = nullptr;
    uv_close(reinterpret_cast<uv_handle_t*>(raw_),
             [](uv_handle_t* closed) { delete reinterpret_cast<Raw*>(closed); });
  }

  Raw* get() const { return raw_; }

 private:
  Raw* raw_ = nullptr;
};

/// Takes tasks for a loop from any thread. It may outlive the loop, and then drops them.
class Mailbox {
 public:
  void post(Task task);

 private:
  friend class Loop;

  std::mutex mutex_;
  uv_async_t* bell_ = nullptr;
  std::vector<Task> tasks_;
};

/// Bytes at a loop's sockets. The loop's thread counts, and any may read.
struct WireCounts {
  std::atomic<std::uint64_t> received = 0;
  std::atomic<std::uint64_t> sent = 0;
};

/// Everything on a loop must be destroyed before the loop is.
class Loop {
 public:
  Loop();
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;
  ~Loop();

  uv_loop_t* raw() { return &loop_; }
  const std::shared_ptr<Mailbox>& mailbox() const { return mailbox_; }
  std::chrono::milliseconds now() const { return std::chrono::milliseconds(uv_now(&loop_)); }

  WireCounts& wire() { return wire_; }

  /// Until `stop`. Rethrows an exception that escaped from a callback.
  void run();
  void stop() { uv_stop(&loop_); }

  /// For use in C callbacks, which no exception may cross: one that escapes `callback` ends `run`.
  template <typename Callback>
  static void guard(uv_loop_t* raw, const Callback& callback) noexcept {
    try {
      callback();
    } catch (...) {
      static_cast<Loop*>(raw->data)->failure_ = std::current_exception();
      uv_stop(raw);
    }
  }

 private:
  void run_posted();

  uv_loop_t loop_{};
  std::shared_ptr<Mailbox> mailbox_ = std::make_shared<Mailbox>();
  std::unique_ptr<Handle<uv_async_t>> bell_;
  std::exception_ptr failure_;
  WireCounts wire_;
};

class Timer {
 public:
  explicit Timer(Loop& loop);

  /// Replaces what was set. The task may destroy the timer.
  void start(std::chrono::milliseconds delay, Task task);
  void stop();

 private:
  Handle<uv_timer_t> handle_;
  Task task_;
};

/// Watches a descriptor that someone else owns.
class Poll {
 public:
  /// `on_ready` gets UV_READABLE and UV_WRITABLE flags; both, if the descriptor has an error.
  Poll(Loop& loop, int descriptor, std::function<void(int)> on_ready);

  /// 0 stops watching.
  void watch(int events);

 private:
  Handle<uv_poll_t> handle_;
  std::function<void(int)> on_ready_;
};

}  // namespace http
