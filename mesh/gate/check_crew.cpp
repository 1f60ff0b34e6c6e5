#include "mesh/gate/check_crew.h"

namespace mesh {
namespace {

/// Waking a thread costs about as much as one check.
constexpr std::size_t least_jobs_for_a_thread = 8;

}  // namespace

void CheckCrew::add(Job job) {
  std::unique_lock lock(mutex_);
  jobs_.push_back(std::move(job));
  const std::size_t wanted = std::min(jobs_.size() / least_jobs_for_a_thread, most_helpers_);
  lock.unlock();
  if (wanted > 0) has_jobs_.notify_one();
  if (helpers_.size() >= wanted) return;
  try {
    helpers_.emplace_back([this](const std::stop_token& stop) { help(stop); });
  } catch (const std::system_error&) {
    most_helpers_ = helpers_.size();  // The others do its share.
  }
}

void CheckCrew::finish() {
  std::unique_lock lock(mutex_);
  while (!jobs_.empty()) do_next(lock);
  is_idle_.wait(lock, [this] { return running_ == 0; });
}

void CheckCrew::help(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (has_jobs_.wait(lock, stop, [this] { return !jobs_.empty(); })) do_next(lock);
}

void CheckCrew::do_next(std::unique_lock<std::mutex>& lock) {
  Job job = std::move(jobs_.front());
  jobs_.pop_front();
  ++running_;
  lock.unlock();
  job();
  job = {};
  lock.lock();
  if (--running_ == 0) is_idle_.notify_one();
}

}  // namespace mesh
