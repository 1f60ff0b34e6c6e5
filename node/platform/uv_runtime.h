// The real world for a relay: the system's clocks, libuv's timers, and threads.
#pragma once

#include <array>
#include <atomic>
#include <map>

#include "http/loop.h"
#include "mesh/host/runtime.h"
#include "store/base/parallel.h"

namespace node {

class UvRuntime final : public mesh::Runtime {
 public:
  explicit UvRuntime(http::Loop& loop);

  mesh::Instant now() const override;
  mesh::WallTime wall_time() const override;
  TimerId schedule(mesh::Duration delay, mesh::Task task) override;
  void cancel(TimerId timer) override { timers_.erase(timer); }
  void offload(mesh::Lane lane, mesh::Task work, mesh::Task done) override;
  void post(mesh::Task task) override;
  bool is_stopping() const override { return *stopping_; }
  void fill_random(std::span<std::uint8_t> bytes) override;

  /// No callback runs after this, and no work is still running.
  void stop();

 private:
  void arm();
  void run_due();

  std::shared_ptr<http::Mailbox> mailbox_;
  std::shared_ptr<std::atomic<bool>> stopping_ = std::make_shared<std::atomic<bool>>(false);
  std::map<TimerId, mesh::Task> timers_;
  std::uint64_t last_timer_ = 0;
  /// The time for which the loop has been asked to wake us.
  std::optional<mesh::Instant> armed_for_;
  http::Timer alarm_;
  /// For each lane. They run at a lower priority, so that serving keeps its latency while they are
  /// busy.
  std::array<store::ThreadPool, 3> pools_{
      {{"ledger", 1, 5}, {"chores", 64, 5}, {"payloads", 1, 15}}};
};

}  // namespace node
