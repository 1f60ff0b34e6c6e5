// Points in time, always UTC and in whole seconds, and their text forms.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

namespace rpki {

using Time = std::chrono::sys_seconds;

inline Time from_unix(std::int64_t seconds) {
  return Time(std::chrono::seconds(seconds));
}
inline std::int64_t to_unix(Time time) {
  return time.time_since_epoch().count();
}

/// 2023-08-04T12:00:00Z
std::string to_rfc3339(Time time);
/// RFC 3339 with any offset, or Unix seconds. Fractions of a second are dropped.
std::optional<Time> parse_time(std::string_view text);

/// 20230804120000Z (RFC 5280 section 4.1.2.5.2)
std::string to_generalized_time(Time time);
std::optional<Time> parse_generalized_time(std::string_view text);
/// 230804120000Z (RFC 5280 section 4.1.2.5.1)
std::optional<Time> parse_utc_time(std::string_view text);

/// A closed interval.
struct Validity {
  Time from;
  Time until;

  bool covers(Time time) const { return from <= time && time <= until; }
  /// When it next begins or ends, or the end of time.
  Time next_edge(Time now) const {
    if (now > until) return Time::max();
    return now < from ? from : until + std::chrono::seconds(1);
  }
  Validity within(const Validity& other) const {
    return {std::max(from, other.from), std::min(until, other.until)};
  }
};

}  // namespace rpki
