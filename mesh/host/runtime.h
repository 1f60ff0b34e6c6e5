// What a relay is handed, so that it never touches the real world itself: this Runtime (clock,
// timers, randomness, background work), the Network, the Log, Alerts and the Settings. context.h
// bundles them. `node/` backs them with libuv and threads, and `sim/` with virtual time.
//
// There are two clocks. `now` is monotonic, and is for waits. `wall_time` can jump, and is for
// validity and for people.
//
// A relay lives on one loop, where all callbacks run. Its owner stops the runtime before destroying
// the relay, so callbacks may hold plain pointers to the relay's parts.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <span>

#include "rpki/base/time.h"

namespace mesh {

using Task = std::function<void()>;
using Duration = std::chrono::microseconds;
/// Monotonic, from any origin.
using Instant = std::chrono::time_point<std::chrono::steady_clock, Duration>;
using WallTime = std::chrono::sys_time<Duration>;

enum class Lane : std::uint8_t {
  /// Validation and the store's writer: one thread.
  ledger,
  /// Scans, compression and the like, side by side. Callers bound how many they start.
  chores,
  /// Payloads: one thread, which gives way to all others.
  payloads,
};

class Runtime {
 public:
  using TimerId = std::pair<Instant, std::uint64_t>;

  virtual ~Runtime() = default;

  /// These two may be called from any thread.
  virtual Instant now() const = 0;
  virtual WallTime wall_time() const = 0;

  virtual TimerId schedule(Duration delay, Task task) = 0;
  virtual void cancel(TimerId timer) = 0;

  /// Runs `work` off the loop, then `done` on it. Any thread may call this.
  virtual void offload(Lane lane, Task work, Task done) = 0;
  /// Runs `task` on the loop. Any thread may call this.
  virtual void post(Task task) = 0;

  /// Long work gives up when this is true. Any thread may ask.
  virtual bool is_stopping() const = 0;

  virtual void fill_random(std::span<std::uint8_t> bytes) = 0;

  rpki::Time wall_seconds() const { return std::chrono::floor<std::chrono::seconds>(wall_time()); }
  std::uint64_t random_below(std::uint64_t bound);
  /// `duration`, give or take a tenth, so that nodes started together drift apart.
  Duration jitter(Duration duration);
};

/// A timer that is cancelled when it is destroyed or set again.
class Timer {
 public:
  explicit Timer(Runtime& runtime) : runtime_(runtime) {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { stop(); }

  /// The task may destroy the timer.
  void start(Duration delay, Task task);
  /// Like `start`, unless it is already set to go off sooner.
  void start_within(Duration delay, Task task);
  void stop();
  bool is_set() const { return id_.has_value(); }

 private:
  Runtime& runtime_;
  std::optional<Runtime::TimerId> id_;
};

/// A member of an object that may be removed while a callback of its own is outstanding.
class Lifetime {
 public:
  /// The same callback, which does nothing once the object is gone.
  template <typename Callback>
  auto guard(Callback callback) const {
    return [alive = std::weak_ptr(alive_), callback](auto... arguments) {
      if (!alive.expired()) callback(std::move(arguments)...);
    };
  }

 private:
  std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

/// Waits that double with each failure in a row.
struct Backoff {
  Duration first;
  Duration longest;

  Duration after(unsigned failures) const;
};

inline double to_seconds(Duration duration) {
  return std::chrono::duration<double>(duration).count();
}

}  // namespace mesh
