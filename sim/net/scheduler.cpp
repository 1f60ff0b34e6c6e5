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

void Scheduler::add_to_batch(mesh::Task work, mesh::Task then) {
  if (batch_.empty()) after(step_time_, [this] { run_batch(); });
  batch_.push_back(std::move(work));
  after_batch_.push_back(std::move(then));
}

void Scheduler::run_batch() {
  workers_.run(std::exchange(batch_, {}));
  for (const mesh::Task& then : std::exchange(after_batch_, {})) then();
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

void Scheduler::clear() {
  batch_.clear();
  after_batch_.clear();
  // Destroying an event may schedule or cancel others.
  while (!events_.empty()) events_.extract(events_.begin());
}

mesh::Runtime::TimerId VirtualRuntime::schedule(mesh::Duration delay, mesh::Task task) {
  return scheduler_.at(now() + delay, std::move(task), &stopped_);
}

void VirtualRuntime::offload(mesh::Lane lane, mesh::Task work, mesh::Task done) {
  if (held_posts_) {
    post([this, lane, work = std::move(work), done = std::move(done)] {
      offload(lane, work, done);
    });
  } else if (lane != mesh::Lane::ledger) {
    schedule(thread_hop, std::move(work));
    if (done) schedule(thread_hop * 2, std::move(done));
  } else {
    scheduler_.add_to_batch(
        [this, work = std::move(work)] {
          held_posts_.emplace();
          if (!stopped_) work();
        },
        [this, done = std::move(done)]() mutable {
          const auto posts = std::exchange(held_posts_, std::nullopt);
          for (const mesh::Task& task : *posts) post(task);
          if (done) schedule(thread_hop, std::move(done));
        });
  }
}

void VirtualRuntime::post(mesh::Task task) {
  held_posts_ ? held_posts_->push_back(std::move(task)) : void(schedule({}, std::move(task)));
}

}  // namespace sim
