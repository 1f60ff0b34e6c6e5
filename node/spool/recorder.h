// `serve --spool`: runs the recording rounds, and compression and compaction beside them.
// Whatever goes wrong raises an alert and is tried again at the next round; serving goes on.
#pragma once

#include <mutex>

#include "mesh/host/log.h"
#include "mesh/host/runtime.h"
#include "node/spool/spool_folder.h"

namespace node {

/// Passes messages on, and keeps a copy of them for the next recording round.
class RoundLog final : public mesh::Log {
 public:
  RoundLog(mesh::Log& next, mesh::Runtime& runtime, bool keeps)
      : next_(next), runtime_(runtime), keeps_(keeps) {}

  bool shows(mesh::Level level) const override { return keeps(level) || next_.shows(level); }
  void write(mesh::Level level, std::string_view message) override;

  /// The lines since the last call.
  std::string take();

 private:
  bool keeps(mesh::Level level) const { return keeps_ && level >= mesh::Level::info; }

  mesh::Log& next_;
  mesh::Runtime& runtime_;
  bool keeps_;
  std::mutex mutex_;
  std::string lines_;
  std::uint64_t dropped_ = 0;
};

class Node;

struct SpoolOptions {
  /// Empty for no recording.
  store::Path folder;
  mesh::Duration interval = std::chrono::minutes(5);
  /// Zero keeps everything.
  mesh::Duration retention{};
};

class Recorder {
 public:
  Recorder(Node& node, const SpoolOptions& options);

  /// Records one more round as soon as it can, and then no more.
  void close(mesh::Task done);

 private:
  using Work = std::function<void(store::Database&)>;

  void schedule();
  void begin_round();
  /// For the VRPs that have come or gone since the last call.
  std::string take_vrp_lines(const mesh::Payloads& payloads);
  void append(const Round& round);
  void tidy();
  /// Runs `work` off the loop, keeps the alert for `task` true to how it went, and calls `then`.
  void attempt(std::string task, Work work, std::function<void(bool succeeded)> then);

  Node& node_;
  mesh::Runtime& runtime_;
  SpoolOptions options_;
  SpoolFolder folder_;
  rpki::Time last_round_;
  /// Lines of a round that could not be written.
  std::string unwritten_log_;
  std::uint64_t logged_revision_ = 0;
  bool is_tidying_ = false;
  /// Set by `close`. The last round is the first that begins after that.
  mesh::Task on_closed_;
  bool is_last_round_ = false;
  mesh::Timer timer_;
};

}  // namespace node
