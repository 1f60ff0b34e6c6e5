#include "node/platform/uv_runtime.h"

#include <utility>

#include <malloc.h>
#include <sodium.h>

namespace node {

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
  pools_.at(static_cast<std::size_t>(lane))
      .add([this, work = std::move(work), done = std::move(done)]() mutable {
        try {
          const mesh::Instant start = now();
          std::exchange(work, {})();
          if (done) post(std::move(done));
          // What one thread has freed is of no use to the others until the allocator gives it back.
          thread_local mesh::Duration worked{};
          worked += now() - start;
          if (worked < std::chrono::seconds(1)) return;
          malloc_trim(0);
          worked = {};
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
  for (store::ThreadPool& pool : pools_) pool.stop();
}

}  // namespace node
