// Threads that stand by to share many small batches of work, for which starting threads would cost
// more than it saves.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <span>
#include <thread>
#include <vector>

namespace sim {

class WorkerPool {
 public:
  /// The thread that calls `run` counts as one.
  explicit WorkerPool(unsigned threads);
  WorkerPool(const WorkerPool&) = delete;
  WorkerPool& operator=(const WorkerPool&) = delete;
  ~WorkerPool();

  /// Returns when all have run, in any order. Rethrows an exception from one of them.
  void run(std::span<const std::function<void()>> jobs);

 private:
  void help();
  void take_jobs(std::unique_lock<std::mutex>& lock);

  std::mutex mutex_;
  std::condition_variable has_jobs_;
  std::span<const std::function<void()>> untaken_;
  /// These two change under the lock, and are watched without it.
  std::atomic<std::size_t> unfinished_ = 0;
  std::atomic<std::uint64_t> shared_batches_ = 0;
  std::exception_ptr failure_;
  bool dismissed_ = false;
  std::vector<std::thread> helpers_;
};

}  // namespace sim
