#include "mesh/ledger/commit_policy.h"

namespace mesh {
namespace {

/// The longest that news waits while more is on its way.
constexpr Duration longest_batch = 2s;
/// The same while nobody waits for the result. Objects come in no order, so each commit of a bulk
/// fetch rewrites all of their index.
constexpr Duration longest_quiet_batch = 30s;

}  // namespace

Duration CommitPolicy::wait(const Situation& situation, Instant now) const {
  if (!situation.is_fetching || is_hurried_) return 0s;
  const Instant until = situation.has_news ? next_for_news_ : last_commit_ + longest_quiet_batch;
  return std::max(until, now) - now;
}

void CommitPolicy::on_committed(Instant started, Instant ended, bool is_complete) {
  is_hurried_ = is_hurried_ && !is_complete;
  last_commit_ = ended;
  // Under a flood of changes, commits take about a fifth of the time.
  next_for_news_ = ended + std::min((ended - started) * 4, longest_batch);
}

}  // namespace mesh
