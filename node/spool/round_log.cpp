#include "node/spool/round_log.h"

#include <utility>

#include "rpki/base/text.h"

namespace node {

void RoundLog::write(mesh::Level level, std::string_view message) {
  constexpr std::size_t most_kept = 1U << 20U;
  if (next_.shows(level)) next_.write(level, message);
  if (!keeps(level)) return;
  const std::scoped_lock lock(mutex_);
  if (lines_.size() < most_kept) {
    lines_ += fmt::format("{} {}\n", rpki::to_rfc3339(runtime_.wall_seconds()),
                          rpki::printable(message, 4096));
  } else {
    ++dropped_;
  }
}

std::string RoundLog::take() {
  const std::scoped_lock lock(mutex_);
  if (dropped_ > 0) lines_ += fmt::format("and {} more messages\n", std::exchange(dropped_, 0));
  return std::exchange(lines_, {});
}

}  // namespace node
