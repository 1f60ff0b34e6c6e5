#include "sim/net/scheduler.h"

#include <utility>

namespace sim {
namespace {

/// Work takes no time here. This much only lets other events fall between its start and its end.
constexpr mesh::Duration thread_hop{50};

}  // namespace

Scheduler::EventId Scheduler::at(mesh::Instant time, mesh::Task task, const bool* owner_stopped) {
  const EventId id(std::max(time, now_), ++last_id_);
  events_.emplace(id, Event{std::move(task), owner_stopped});
  return id;
}

void Scheduler::run_for(mesh::Duration span) {
  const mesh::Instant end = now_ + span;
  while (!events_.empty() && events_.begin()->first.first <= end) {
    const auto entry = events_.extract(events_.begin());
    now_ = entry.key().first;
    const Event& event = entry.mapped();
    if (event.owner_stopped == nullptr || !*event.owner_stopped) event.task();
  }
  now_ = end;
}

bool Scheduler::run_until(const std::function<bool()>& condition, mesh::Duration patience) {
  const mesh::Instant end = now_ + patience;
  while (!condition()) {
    if (now_ >= end) return false;
    run_for(std::chrono::milliseconds(20));
  }
  return true;
}

void Scheduler::clear() {
  // Destroying an event may schedule or cancel others.
  while (!events_.empty()) events_.extract(events_.begin());
}

mesh::Runtime::TimerId VirtualRuntime::schedule(mesh::Duration delay, mesh::Task task) {
  return scheduler_.at(now() + delay, std::move(task), &stopped_);
}

void VirtualRuntime::offload(mesh::Lane /*lane*/, mesh::Task work, mesh::Task done) {
  schedule(thread_hop, std::move(work));
  if (done) schedule(thread_hop * 2, std::move(done));
}

}  // namespace sim
