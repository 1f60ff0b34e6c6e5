// Virtual time: one queue of events for a whole simulation, run in order on one thread.
//
// The nodes' ledgers share nothing, so their steps are gathered into batches that several threads
// can run while time stands still. The outcome is the same with any number of threads.
#pragma once

#include <map>

#include "mesh/host/runtime.h"
#include "sim/net/worker_pool.h"
#include "sim/random.h"

namespace sim {

class Scheduler {
 public:
  using EventId = mesh::Runtime::TimerId;

  explicit Scheduler(rpki::Time start, unsigned threads = 1) : start_(start), workers_(threads) {}

  mesh::Instant now() const { return now_; }
  mesh::Duration elapsed() const { return now_ - epoch; }
  mesh::WallTime wall_time() const { return start_ + elapsed(); }

  /// The event is skipped if `owner_stopped` is true by then.
  EventId at(mesh::Instant time, mesh::Task task, const bool* owner_stopped = nullptr);
  EventId after(mesh::Duration delay, mesh::Task task) { return at(now_ + delay, std::move(task)); }
  void cancel(EventId event) { events_.erase(event); }
  /// `work` runs in the next batch, on any thread, and must leave the scheduler alone. `then` runs
  /// after the whole batch, in order.
  void add_to_batch(mesh::Task work, mesh::Task then);

  /// How long a batch gathers: about what a ledger's step really takes.
  void set_step_time(mesh::Duration time) { step_time_ = time; }

  void run_for(mesh::Duration span);
  /// Drops all events, and whatever they hold.
  void clear();

 private:
  /// Not zero, which the relay's parts use for "long ago".
  static constexpr mesh::Instant epoch{std::chrono::hours(1000)};

  struct Event {
    mesh::Task task;
    const bool* owner_stopped;
  };

  void run_batch();

  rpki::Time start_;
  mesh::Instant now_ = epoch;
  mesh::Duration step_time_{500};
  std::uint64_t last_id_ = 0;
  std::map<EventId, Event> events_;
  std::vector<mesh::Task> batch_;
  std::vector<mesh::Task> after_batch_;
  WorkerPool workers_;
};

/// One process's share of virtual time. It must outlive the scheduler's events.
class VirtualRuntime final : public mesh::Runtime {
 public:
  VirtualRuntime(Scheduler& scheduler, const Random& random)
      : scheduler_(scheduler), random_(random) {}

  mesh::Instant now() const override { return scheduler_.now(); }
  mesh::WallTime wall_time() const override { return scheduler_.wall_time() + skew_; }
  TimerId schedule(mesh::Duration delay, mesh::Task task) override;
  void cancel(TimerId timer) override { scheduler_.cancel(timer); }
  void offload(mesh::Lane lane, mesh::Task work, mesh::Task done) override;
  void post(mesh::Task task) override;
  bool is_stopping() const override { return stopped_; }
  void fill_random(std::span<std::uint8_t> bytes) override { random_.fill(bytes); }

  void set_skew(mesh::Duration skew) { skew_ = skew; }
  /// None of its events runs after this, as when the process has died.
  void stop() { stopped_ = true; }

 private:
  Scheduler& scheduler_;
  Random random_;
  mesh::Duration skew_{};
  bool stopped_ = false;
  /// Set while its ledger runs in a batch, to hold what that posts.
  std::optional<std::vector<mesh::Task>> held_posts_;
};

}  // namespace sim
