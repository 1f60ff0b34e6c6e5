#include "node/platform/uv_runtime.h"

#include <utility>

#include <malloc.h>
#include <sodium.h>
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
  std::chrono::steady_clock::duration worked{};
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
    // What one thread has freed is of no use to the others until the allocator gives it back.
    worked += std::chrono::steady_clock::now() - start;
    if (worked > std::chrono::seconds(1)) {
      malloc_trim(0);
      worked = {};
    }
    lock.lock();
  }
}

UvRuntime::UvRuntime(http::Loop& loop) : mailbox_(loop.mailbox()), alarm_(loop) {
  if (sodium_init() < 0) throw std::runtime_error("cannot start libsodium");
}

mesh::Instant UvRuntime::now() const {
  return std::chrono::time_point_cast<mesh::Duration>(std::chrono::steady_clock::now());
}

mesh::WallTime UvRuntime::wall_time() const {
  return std::chrono::time_point_cast<mesh::Duration>(std::chrono::system_clock::now());
}

mesh::Runtime::TimerId UvRuntime::schedule(mesh::Duration delay, mesh::Task task) {
  const TimerId id(now() + delay, ++last_timer_);
  timers_.emplace(id, std::move(task));
  arm();
  return id;
}

void UvRuntime::arm() {
  if (timers_.empty() || is_stopping()) return;
  const mesh::Instant due = timers_.begin()->first.first;
  if (armed_for_ && *armed_for_ <= due) return;
  armed_for_ = due;
  const mesh::Duration wait = due - now();
  if (wait > mesh::Duration(0)) {
    alarm_.start(std::chrono::ceil<std::chrono::milliseconds>(wait), [this] { run_due(); });
  } else {
    // Through the mailbox, so that the sockets get their turn between two such tasks.
    post([this] { run_due(); });
  }
}

void UvRuntime::run_due() {
  const TimerId last(now(), last_timer_);
  armed_for_ = last.first;  // Arming can wait until these have run.
  while (!timers_.empty() && timers_.begin()->first <= last)
    timers_.extract(timers_.begin()).mapped()();
  armed_for_.reset();
  arm();
}

void UvRuntime::offload(mesh::Lane lane, mesh::Task work, mesh::Task done) {
  ThreadPool& pool = pools_.at(static_cast<std::size_t>(lane));
  pool.submit([this, work = std::move(work), done = std::move(done)]() mutable {
    try {
      std::exchange(work, {})();
      if (done) post(std::move(done));
    } catch (const std::exception&) {
      post([failure = std::current_exception()] { std::rethrow_exception(failure); });
    }
  });
}

void UvRuntime::post(mesh::Task task) {
  mailbox_->post([stopping = stopping_, task = std::move(task)] {
    if (!*stopping) task();
  });
}

void UvRuntime::fill_random(std::span<std::uint8_t> bytes) {
  randombytes_buf(bytes.data(), bytes.size());
}

void UvRuntime::stop() {
  *stopping_ = true;
  alarm_.stop();
  for (ThreadPool& pool : pools_) pool.stop();
}

}  // namespace node
