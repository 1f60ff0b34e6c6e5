#include "http/loop.h"

#include <utility>

#include <fmt/core.h>

namespace http {

void check_uv(int result, std::string_view action) {
  if (result < 0) throw NetworkError(fmt::format("cannot {}: {}", action, uv_strerror(result)));
}

void Mailbox::post(Task task) {
  const std::scoped_lock lock(mutex_);
  if (bell_ == nullptr) return;
  tasks_.push_back(std::move(task));
  uv_async_send(bell_);
}

Loop::Loop() {
  check_uv(uv_loop_init(&loop_), "start an event loop");
  loop_.data = this;
  bell_ = std::make_unique<Handle<uv_async_t>>(this, [this](uv_async_t* bell) {
    return uv_async_init(&loop_, bell, [](uv_async_t* rung) {
      guard(rung->loop, [&] { static_cast<Loop*>(rung->data)->run_posted(); });
    });
  });
  mailbox_->bell_ = bell_->get();
}

Loop::~Loop() {
  std::vector<Task> dropped;
  {
    const std::scoped_lock lock(mailbox_->mutex_);
    mailbox_->bell_ = nullptr;
    dropped.swap(mailbox_->tasks_);
  }
  dropped.clear();
  bell_.reset();
  // Only close callbacks and cancelled requests are left to run.
  while (uv_run(&loop_, UV_RUN_DEFAULT) != 0) {
  }
  uv_loop_close(&loop_);
}

void Loop::run() {
  uv_run(&loop_, UV_RUN_DEFAULT);
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Loop::run_posted() {
  std::vector<Task> tasks;
  {
    const std::scoped_lock lock(mailbox_->mutex_);
    tasks.swap(mailbox_->tasks_);
  }
  for (Task& task : tasks) std::exchange(task, nullptr)();
}

Timer::Timer(Loop& loop)
    : handle_(this, [&](uv_timer_t* timer) { return uv_timer_init(loop.raw(), timer); }) {}

void Timer::start(std::chrono::milliseconds delay, Task task) {
  task_ = std::move(task);
  const auto on_due = [](uv_timer_t* timer) {
    Loop::guard(timer->loop, [&] { std::exchange(static_cast<Timer*>(timer->data)->task_, {})(); });
  };
  uv_timer_start(handle_.get(), on_due,
                 static_cast<std::uint64_t>(std::max<std::int64_t>(delay.count(), 0)), 0);
}

void Timer::stop() {
  uv_timer_stop(handle_.get());
  task_ = {};
}

Poll::Poll(Loop& loop, int descriptor, std::function<void(int)> on_ready)
    : handle_(this, [&](uv_poll_t* poll) { return uv_poll_init(loop.raw(), poll, descriptor); }),
      on_ready_(std::move(on_ready)) {}

void Poll::watch(int events) {
  if (events == 0) {
    uv_poll_stop(handle_.get());
    return;
  }
  uv_poll_start(handle_.get(), events, [](uv_poll_t* poll, int status, int ready) {
    Loop::guard(poll->loop, [&] {
      // A copy, because the callback may destroy this object.
      const auto on_ready = static_cast<Poll*>(poll->data)->on_ready_;
      on_ready(status < 0 ? UV_READABLE | UV_WRITABLE : ready);
    });
  });
}

}  // namespace http
