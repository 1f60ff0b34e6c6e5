#include "sim/net/scheduler.h"

#include <algorithm>
#include <utility>

namespace sim {
namespace {

/// Work takes no time here. This much only lets other events fall between its start and its end.
constexpr mesh::Duration thread_hop{50};

}  // namespace

Timeline& Scheduler::new_timeline() {
  if (lookahead_ == mesh::Duration(0)) return common_;
  Timeline& timeline = timelines_.emplace_back();
  timeline.number_ = timelines_.size() - 1;
  return timeline;
}

Scheduler::EventId Scheduler::at(Timeline& timeline, mesh::Instant time, mesh::Task task,
                                 const bool* owner_stopped) {
  Timeline::Event event{std::move(task), owner_stopped};
  Timeline* const caller = running();
  if (caller != nullptr && caller != &timeline) {
    caller->sent_.push_back({&timeline, time, std::move(event)});
    return {};
  }
  const EventId id(std::max(time, now()), ++timeline.last_id_);
  timeline.events_.emplace(id, std::move(event));
  if (caller == nullptr && &timeline != &common_) put_on_agenda(timeline);
  return id;
}

Scheduler::EventId Scheduler::after(mesh::Duration delay, mesh::Task task) {
  return at(running() != nullptr ? *running() : common_, now() + delay, std::move(task));
}

void Scheduler::run_alone(mesh::Task task) {
  if (running() != nullptr) {
    running()->put_off_.push_back(std::move(task));
  } else {
    task();
  }
}

mesh::Instant Scheduler::first_time(const Timeline& timeline) {
  return timeline.events_.empty() ? mesh::Instant::max() : timeline.events_.begin()->first.first;
}

void Scheduler::run_first(Timeline& timeline, mesh::Instant& clock) {
  const auto entry = timeline.events_.extract(timeline.events_.begin());
  clock = entry.key().first;
  const Timeline::Event& event = entry.mapped();
  if (event.owner_stopped == nullptr || !*event.owner_stopped) event.task();
}

void Scheduler::put_on_agenda(Timeline& timeline) {
  const mesh::Instant first = first_time(timeline);
  if (first >= timeline.due_) return;
  agenda_.erase({std::exchange(timeline.due_, first), timeline.number_});
  agenda_.emplace(first, timeline.number_);
}

void Scheduler::run_window(mesh::Instant last) {
  std::vector<Timeline*> due;
  while (!agenda_.empty() && agenda_.begin()->first <= last) {
    Timeline* timeline = &timelines_[agenda_.extract(agenda_.begin()).value().second];
    timeline->due_ = mesh::Instant::max();
    due.push_back(timeline);
    workers_.add([timeline, last] {
      const std::unique_ptr<Timeline, void (*)(Timeline*)> scope(
          running() = timeline, [](Timeline*) { running() = nullptr; });
      while (first_time(*timeline) <= last) run_first(*timeline, timeline->now_);
    });
  }
  workers_.finish();
  now_ = last;
  for (Timeline* timeline : due) {
    put_on_agenda(*timeline);
    for (Timeline::Sent& sent : timeline->sent_)
      at(*sent.to, sent.time, std::move(sent.event.task), sent.event.owner_stopped);
    timeline->sent_.clear();
  }
  for (Timeline* timeline : due) {
    for (const mesh::Task& task : std::exchange(timeline->put_off_, {})) task();
  }
}

void Scheduler::run_for(mesh::Duration span) {
  const mesh::Instant end = now_ + span;
  for (;;) {
    const mesh::Instant next_common = first_time(common_);
    const mesh::Instant next_own = agenda_.empty() ? mesh::Instant::max() : agenda_.begin()->first;
    if (std::min(next_common, next_own) > end) break;
    if (next_common <= next_own) {
      run_first(common_, now_);
    } else {
      run_window(std::min(std::min(next_own + lookahead_, next_common) - mesh::Duration(1), end));
    }
  }
  now_ = end;
}

void Scheduler::clear() {
  // Destroying an event may schedule or cancel others.
  const auto drop_events = [](Timeline& timeline) {
    timeline.sent_.clear();
    timeline.put_off_.clear();
    while (!timeline.events_.empty()) timeline.events_.extract(timeline.events_.begin());
    timeline.due_ = mesh::Instant::max();
  };
  do {
    agenda_.clear();
    std::ranges::for_each(timelines_, drop_events);
    drop_events(common_);
  } while (!agenda_.empty());
}

mesh::Runtime::TimerId VirtualRuntime::schedule(mesh::Duration delay, mesh::Task task) {
  return scheduler_.at(timeline_, now() + delay, std::move(task), &stopped_);
}

void VirtualRuntime::offload(mesh::Lane lane, mesh::Task work, mesh::Task done) {
  const mesh::Duration delay = lane == mesh::Lane::ledger ? scheduler_.step_time : thread_hop;
  schedule(delay, std::move(work));
  if (done) schedule(delay + thread_hop, std::move(done));
}

}  // namespace sim
