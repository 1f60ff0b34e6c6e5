// The time that validity is judged at: --at, or else the system's clock, whose jumps it notices.
#pragma once

#include "mesh/host/alerts.h"
#include "mesh/host/settings.h"

namespace mesh {

class ValidationClock {
 public:
  ValidationClock(Runtime& runtime, Alerts& alerts, std::optional<rpki::Time> fixed)
      : runtime_(runtime), alerts_(alerts), fixed_(fixed) {}

  rpki::Time now() const { return fixed_.value_or(runtime_.wall_seconds()); }
  /// How long to sleep to see `time`. It is short enough that a jump is noticed soon.
  Duration until(rpki::Time time) const;

  /// Raises an alert if the clock has jumped since the last call.
  void watch();
  /// Whether the clock is well behind a time that was used since `forget_the_past`. Verdicts such
  /// as "expired" are final only while time runs forward.
  bool has_gone_back() const;
  void forget_the_past() { latest_ = now(); }

 private:
  Runtime& runtime_;
  Alerts& alerts_;
  std::optional<rpki::Time> fixed_;
  rpki::Time latest_;
  /// The wall clock less the monotonic one.
  std::optional<Duration> offset_;
};

}  // namespace mesh
