#include "node/platform/thread_pool.h"

#include <utility>

#include <malloc.h>
#include <unistd.h>

namespace node {

ThreadPool::ThreadPool(const char* name, std::size_t most_threads, int niceness)
    : name_(name), most_threads_(most_threads), niceness_(niceness) {}

void ThreadPool::submit(std::function<void()> job) {
  const std::scoped_lock lock(mutex_);
  if (stopped_) return;
  jobs_.push_back(std::move(job));
  if (jobs_.size() > idle_ && threads_.size() < most_threads_)
    threads_.emplace_back([this] { work(); });
  wake_.notify_one();
}

void ThreadPool::stop() {
  std::unique_lock lock(mutex_);
  stopped_ = true;
  const auto dropped = std::exchange(jobs_, {});
  lock.unlock();
  wake_.notify_all();
  for (std::thread& thread : std::exchange(threads_, {})) thread.join();
}

void ThreadPool::work() {
  pthread_setname_np(pthread_self(), name_);
  std::ignore = nice(niceness_);  // On Linux, of this thread alone.
  std::unique_lock lock(mutex_);
  for (;;) {
    ++idle_;
    wake_.wait(lock, [this] { return stopped_ || !jobs_.empty(); });
    --idle_;
    if (stopped_) return;
    auto job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    const auto start = std::chrono::steady_clock::now();
    std::exchange(job, {})();
    // What a large job has freed is of no use to other threads until the allocator gives it back.
    if (std::chrono::steady_clock::now() - start > std::chrono::seconds(1)) malloc_trim(0);
    lock.lock();
  }
}

}  // namespace node
