// How far a study has come, and about how long is left.
#pragma once

#include "node/cli/progress.h"
#include "sim/experiment/scenario.h"

namespace sim {

/// On a terminal it is one line that rewrites itself; elsewhere, a line each minute. Any thread may
/// use it.
class StudyProgress {
 public:
  explicit StudyProgress(const std::vector<Scenario>& runs);

  /// `done` is the share of the run's duration that has passed.
  void show(std::size_t run, std::string_view phase, double done);
  void finish(std::size_t run);
  void clear() { line_.clear(); }

 private:
  using Clock = std::chrono::steady_clock;

  struct Run {
    /// A guess at its work, against the others'.
    double weight;
    double done = 0;
    bool is_finished = false;
  };

  std::string describe(std::size_t run, std::string_view phase) const;

  std::mutex mutex_;
  std::vector<Run> runs_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point next_line_;
  node::Progress line_;
};

}  // namespace sim
