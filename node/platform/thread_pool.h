// Threads for work that must stay off the loops. They run at a lower priority, so that serving
// keeps its latency while they are busy.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <thread>
#include <vector>

namespace node {

class ThreadPool {
 public:
  /// Threads are started as they are needed.
  ThreadPool(const char* name, std::size_t most_threads, int niceness);
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;
  ~ThreadPool() { stop(); }

  /// `job` must not throw.
  void submit(std::function<void()> job);
  /// Waits for the jobs that are running, and drops the rest.
  void stop();

 private:
  void work();

  const char* name_;
  std::size_t most_threads_;
  int niceness_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::function<void()>> jobs_;
  std::size_t idle_ = 0;
  bool stopped_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace node
