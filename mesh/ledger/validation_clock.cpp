#include "mesh/ledger/validation_clock.h"

#include <utility>

namespace mesh {
namespace {

constexpr std::chrono::seconds clock_tolerance{60};
constexpr std::chrono::seconds longest_sleep{10};

}  // namespace

Duration ValidationClock::until(rpki::Time time) const {
  if (time == rpki::Time::max() || fixed_) return longest_sleep;
  return std::min(time - now(), longest_sleep) - (runtime_.wall_time() - runtime_.wall_seconds());
}

void ValidationClock::watch() {
  latest_ = std::max(latest_, now());
  const Duration offset =
      runtime_.wall_time().time_since_epoch() - runtime_.now().time_since_epoch();
  const Duration jump = offset - std::exchange(offset_, offset).value_or(offset);
  if (std::chrono::abs(jump) <= clock_tolerance) return;
  alerts_.announce(
      AlertKind::clock_jumped, "",
      fmt::format("the system's clock has jumped by {:+.0f} s, to {}; validity is judged by it",
                  to_seconds(jump), rpki::to_rfc3339(runtime_.wall_seconds())),
      1h);
}

bool ValidationClock::has_gone_back() const {
  return now() + clock_tolerance < latest_;
}

}  // namespace mesh
