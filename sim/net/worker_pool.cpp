#include "sim/net/worker_pool.h"

#include <utility>

namespace sim {
namespace {

/// Waking a thread takes as long as a job does, so a helper stays up between close batches.
constexpr std::chrono::milliseconds vigil{2};

}  // namespace

WorkerPool::WorkerPool(unsigned threads) {
  for (unsigned i = 1; i < threads; ++i) helpers_.emplace_back([this] { help(); });
}

WorkerPool::~WorkerPool() {
  std::unique_lock lock(mutex_);
  dismissed_ = true;
  lock.unlock();
  has_jobs_.notify_all();
  for (std::thread& helper : helpers_) helper.join();
}

void WorkerPool::run(std::span<const std::function<void()>> jobs) {
  std::unique_lock lock(mutex_);
  untaken_ = jobs;
  unfinished_ = jobs.size();
  if (jobs.size() > 1) {
    ++shared_batches_;
    has_jobs_.notify_all();
  }
  take_jobs(lock);
  lock.unlock();
  while (unfinished_ > 0) std::this_thread::yield();
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void WorkerPool::help() {
  std::unique_lock lock(mutex_);
  while (!dismissed_) {
    take_jobs(lock);
    const std::uint64_t seen = shared_batches_;
    lock.unlock();
    const auto bedtime = std::chrono::steady_clock::now() + vigil;
    while (shared_batches_ == seen && std::chrono::steady_clock::now() < bedtime)
      std::this_thread::yield();
    lock.lock();
    has_jobs_.wait(lock, [this] { return dismissed_ || !untaken_.empty(); });
  }
}

void WorkerPool::take_jobs(std::unique_lock<std::mutex>& lock) {
  while (!untaken_.empty()) {
    const std::function<void()>& job = untaken_.front();
    untaken_ = untaken_.subspan(1);
    lock.unlock();
    std::exception_ptr failure;
    try {
      job();
    } catch (...) {
      failure = std::current_exception();
    }
    lock.lock();
    if (failure) failure_ = failure;
    --unfinished_;
  }
}

}  // namespace sim
