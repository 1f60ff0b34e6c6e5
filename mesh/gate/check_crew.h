// Threads that work through jobs while the thread that hands them in goes on with other things.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace mesh {

class CheckCrew {
 public:
  /// It must not throw.
  using Job = std::function<void()>;

  /// The caller's thread is one of `threads`. The others start when there is work enough for them.
  explicit CheckCrew(unsigned threads) : most_helpers_(threads > 0 ? threads - 1 : 0) {}

  void add(Job job);
  /// Joins in, and returns when all jobs are done.
  void finish();

 private:
  void help(const std::stop_token& stop);
  void do_next(std::unique_lock<std::mutex>& lock);

  std::size_t most_helpers_;
  std::mutex mutex_;
  std::condition_variable_any has_jobs_;
  std::condition_variable_any is_idle_;
  std::deque<Job> jobs_;
  std::size_t running_ = 0;
  /// Last, so that they end first.
  std::vector<std::jthread> helpers_;
};

}  // namespace mesh
