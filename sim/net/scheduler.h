// Virtual time, for hosts that run side by side on several threads.
//
// Each host has a *timeline* of events. Nothing that one host does can reach another sooner than
// the *lookahead*, which is the shortest delay of any link. So time advances in windows of that
// length. Within a window each timeline runs by itself, on any thread, and what it sends to others
// is delivered afterwards in a fixed order. The outcome is the same with any number of threads.
//
// Events on the *common* timeline run between windows, and may touch any host. Without a lookahead
// that is the only timeline.
#pragma once

#include <deque>
#include <map>
#include <set>

#include "mesh/host/runtime.h"
#include "sim/random.h"
#include "store/base/parallel.h"

namespace sim {

class Timeline {
  friend class Scheduler;

  struct Event {
    mesh::Task task;
    const bool* owner_stopped;
  };
  struct Sent {
    Timeline* to;
    mesh::Instant time;
    Event event;
  };

  std::size_t number_ = 0;
  std::uint64_t last_id_ = 0;
  std::map<mesh::Runtime::TimerId, Event> events_;
  /// Where it stands in the agenda: no later than its first event.
  mesh::Instant due_ = mesh::Instant::max();
  // These three are for within a window.
  mesh::Instant now_;
  std::vector<Sent> sent_;
  std::vector<mesh::Task> put_off_;
};

class Scheduler {
 public:
  using EventId = mesh::Runtime::TimerId;

  explicit Scheduler(rpki::Time start, unsigned threads = 1)
      : start_(start), workers_(threads, 2) {}

  /// Before any timeline is made.
  void set_lookahead(mesh::Duration lookahead) { lookahead_ = lookahead; }
  Timeline& common() { return common_; }
  Timeline& new_timeline();

  mesh::Instant now() const { return running() != nullptr ? running()->now_ : now_; }
  mesh::Duration elapsed() const { return now() - epoch; }
  mesh::WallTime wall_time() const { return start_ + elapsed(); }

  /// The event is skipped if `owner_stopped` is true by then. One that is sent from another host's
  /// timeline cannot be cancelled.
  EventId at(Timeline& timeline, mesh::Instant time, mesh::Task task,
             const bool* owner_stopped = nullptr);
  /// On the caller's timeline.
  EventId after(mesh::Duration delay, mesh::Task task);
  static void cancel(Timeline& timeline, EventId event) { timeline.events_.erase(event); }
  /// For a task that touches more than one host. It runs at the end of the window, or now if there
  /// is none.
  static void run_alone(mesh::Task task);

  /// What a ledger's step takes.
  mesh::Duration step_time{500};

  void run_for(mesh::Duration span);
  /// Drops all events, and whatever they hold.
  void clear();

 private:
  /// Not zero, which the relay's parts use for "long ago".
  static constexpr mesh::Instant epoch{std::chrono::hours(1000)};

  /// The timeline that this thread is running in a window.
  static Timeline*& running() {
    thread_local Timeline* timeline = nullptr;
    return timeline;
  }
  static mesh::Instant first_time(const Timeline& timeline);
  static void run_first(Timeline& timeline, mesh::Instant& clock);
  void put_on_agenda(Timeline& timeline);
  void run_window(mesh::Instant last);

  rpki::Time start_;
  mesh::Instant now_ = epoch;
  mesh::Duration lookahead_{};
  Timeline common_;
  std::deque<Timeline> timelines_;
  /// When each of those is next due, with its number.
  std::set<std::pair<mesh::Instant, std::size_t>> agenda_;
  store::ThreadPool workers_;
};

/// One process's share of virtual time. It must outlive the scheduler's events.
class VirtualRuntime final : public mesh::Runtime {
 public:
  VirtualRuntime(Scheduler& scheduler, Timeline& timeline, const Random& random)
      : scheduler_(scheduler), timeline_(timeline), random_(random) {}

  mesh::Instant now() const override { return scheduler_.now(); }
  mesh::WallTime wall_time() const override { return scheduler_.wall_time() + skew_; }
  TimerId schedule(mesh::Duration delay, mesh::Task task) override;
  void cancel(TimerId timer) override { Scheduler::cancel(timeline_, timer); }
  void offload(mesh::Lane lane, mesh::Task work, mesh::Task done) override;
  void post(mesh::Task task) override { schedule({}, std::move(task)); }
  bool is_stopping() const override { return stopped_; }
  void fill_random(std::span<std::uint8_t> bytes) override { random_.fill(bytes); }

  void set_skew(mesh::Duration skew) { skew_ = skew; }
  /// None of its events runs after this, as when the process has died.
  void stop() { stopped_ = true; }

 private:
  Scheduler& scheduler_;
  Timeline& timeline_;
  Random random_;
  mesh::Duration skew_{};
  bool stopped_ = false;
};

}  // namespace sim
