// Spreads jobs over threads.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace store {

inline unsigned core_count() {
  return std::max(std::thread::hardware_concurrency(), 1U);
}

/// Its threads start when there is work for them. Its end waits for the jobs that are running, and
/// drops the rest.
class ThreadPool {
 public:
  using Job = std::function<void()>;

  /// For a caller that calls `finish`, and so is one of `threads`. Waking another costs about as
  /// much as a small job, so that waits until there are `least_jobs`.
  explicit ThreadPool(unsigned threads, std::size_t least_jobs = 8)
      : most_threads_(std::max(threads, 1U) - 1), least_jobs_(least_jobs) {}
  /// For work in the background, whose jobs must not throw.
  ThreadPool(const char* name, std::size_t threads, int niceness)
      : name_(name), niceness_(niceness), most_threads_(threads) {}

  void add(Job job);
  /// Joins in, and returns when all jobs are done. Rethrows an exception from one of them.
  void finish();
  /// No job runs after this.
  void stop();

 private:
  void work(const std::stop_token& stop);
  void do_next(std::unique_lock<std::mutex>& lock);

  const char* name_ = nullptr;
  int niceness_ = 0;
  std::size_t most_threads_;
  std::size_t least_jobs_ = 1;
  std::mutex mutex_;
  std::condition_variable_any has_jobs_;
  std::condition_variable is_idle_;
  std::deque<Job> jobs_;
  std::size_t running_ = 0;
  std::exception_ptr failure_;
  /// Last, so that they end first.
  std::vector<std::jthread> threads_;
};

/// Calls `job(0)` to `job(count - 1)`, and rethrows an exception from one of them.
void in_parallel(std::size_t count, const std::function<void(std::size_t)>& job,
                 unsigned threads = core_count());

}  // namespace store
