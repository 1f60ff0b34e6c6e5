#include "sim/commands/study_progress.h"

#include <unistd.h>

#include "node/config/values.h"

namespace sim {

StudyProgress::StudyProgress(const std::vector<Scenario>& runs)
    : next_line_(isatty(STDERR_FILENO) == 1 ? Clock::time_point::max() : start_ + 1min) {
  for (const Scenario& run : runs) {
    runs_.push_back({static_cast<double>(run.nodes + run.plain_validators.count) *
                     mesh::to_seconds(run.duration) * (run.churn + 1)});
  }
}

void StudyProgress::show(std::size_t run, std::string_view phase, double done) {
  const std::scoped_lock lock(mutex_);
  // The time that went on preparing says little of the rest.
  if (std::ranges::all_of(runs_, [](const Run& each) { return each.done == 0; }))
    start_ = Clock::now();
  runs_[run].done = done;
  line_.show([&] { return describe(run, phase); });
  if (Clock::now() < next_line_) return;
  next_line_ = Clock::now() + 1min;
  fmt::print(stderr, "{}\n", describe(run, phase));
}

void StudyProgress::finish(std::size_t run) {
  const std::scoped_lock lock(mutex_);
  runs_[run].done = 1;
  runs_[run].is_finished = true;
}

std::string StudyProgress::describe(std::size_t run, std::string_view phase) const {
  double done = 0;
  double all = 0;
  for (const Run& each : runs_) {
    done += each.weight * each.done;
    all += each.weight;
  }
  std::string text = fmt::format("{} of {} runs done; run {}: {}, {:.0f}%",
                                 std::ranges::count(runs_, true, &Run::is_finished), runs_.size(),
                                 run + 1, phase, runs_[run].done * 100);
  if (done < all / 20) return text;
  const auto left = (Clock::now() - start_) * ((all - done) / done);
  return fmt::format("{}; about {} left", text,
                     node::about_duration(std::chrono::ceil<std::chrono::seconds>(left)));
}

}  // namespace sim
