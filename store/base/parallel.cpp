#include "store/base/parallel.h"

#include <utility>

#include <unistd.h>

namespace store {

void ThreadPool::add(Job job) {
  const std::scoped_lock lock(mutex_);
  jobs_.push_back(std::move(job));
  if (jobs_.size() < least_jobs_) return;
  has_jobs_.notify_one();
  if (threads_.size() >= std::min(running_ + (jobs_.size() / least_jobs_), most_threads_)) return;
  try {
    threads_.emplace_back(std::bind_front(&ThreadPool::work, this));
  } catch (const std::system_error&) {
    if (name_ != nullptr && threads_.empty()) throw;
    most_threads_ = threads_.size();  // The others do its share.
  }
}

void ThreadPool::finish() {
  std::unique_lock lock(mutex_);
  while (!jobs_.empty()) do_next(lock);
  is_idle_.wait(lock, [this] { return running_ == 0; });
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void ThreadPool::stop() {
  std::unique_lock lock(mutex_);
  most_threads_ = 0;
  const auto dropped = std::exchange(jobs_, {});
  const auto ending = std::exchange(threads_, {});
  lock.unlock();
}

void ThreadPool::work(const std::stop_token& stop) {
  if (name_ != nullptr) pthread_setname_np(pthread_self(), name_);
  std::ignore = nice(niceness_);  // On Linux, of this thread alone.
  std::unique_lock lock(mutex_);
  while (has_jobs_.wait(lock, stop, [this] { return !jobs_.empty(); }) && !stop.stop_requested())
    do_next(lock);
}

void ThreadPool::do_next(std::unique_lock<std::mutex>& lock) {
  Job job = std::move(jobs_.front());
  jobs_.pop_front();
  ++running_;
  lock.unlock();
  std::exception_ptr failure;
  try {
    std::exchange(job, {})();
  } catch (...) {
    failure = std::current_exception();
  }
  lock.lock();
  if (!failure_) failure_ = failure;
  if (--running_ == 0) is_idle_.notify_one();
}

void in_parallel(std::size_t count, const std::function<void(std::size_t)>& job, unsigned threads) {
  std::atomic<std::size_t> next = 0;
  threads = static_cast<unsigned>(std::clamp<std::size_t>(count, 1, std::max(threads, 1U)));
  ThreadPool pool(threads, 1);
  for (unsigned i = 0; i < threads; ++i) {
    pool.add([&] {
      for (std::size_t index = next++; index < count; index = next++) job(index);
    });
  }
  pool.finish();
}

}  // namespace store
