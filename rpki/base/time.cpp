#include "rpki/base/time.h"

#include <algorithm>

#include <fmt/core.h>

#include "rpki/base/text.h"

namespace rpki {
namespace {

namespace chrono = std::chrono;

constexpr std::int64_t end_of_year_9999 = 253'402'300'799;

/// Reads YYYYMMDDHHMMSS.
std::optional<Time> from_digits(std::string_view digits) {
  if (digits.size() != 14 || !std::ranges::all_of(digits, is_digit)) return std::nullopt;
  const auto field = [&](std::size_t at, std::size_t size) {
    return parse_number<unsigned>(digits.substr(at, size)).value_or(0);
  };
  const chrono::year_month_day date{chrono::year(static_cast<int>(field(0, 4))),
                                    chrono::month(field(4, 2)), chrono::day(field(6, 2))};
  const unsigned hour = field(8, 2);
  const unsigned minute = field(10, 2);
  const unsigned second = field(12, 2);
  if (!date.ok() || hour > 23 || minute > 59 || second > 59) return std::nullopt;
  return chrono::sys_days(date) + chrono::hours(hour) + chrono::minutes(minute) +
         chrono::seconds(second);
}

std::optional<chrono::minutes> parse_utc_offset(std::string_view text) {
  if (text == "Z" || text == "z") return chrono::minutes(0);
  if (text.size() != 6 || (text[0] != '+' && text[0] != '-') || text[3] != ':') return std::nullopt;
  const auto hours = parse_number<unsigned>(text.substr(1, 2));
  const auto minutes = parse_number<unsigned>(text.substr(4, 2));
  if (!hours || !minutes || *hours > 23 || *minutes > 59) return std::nullopt;
  const chrono::minutes offset((*hours * 60) + *minutes);
  return text[0] == '+' ? offset : -offset;
}

}  // namespace

std::string to_generalized_time(Time time) {
  const auto day = chrono::floor<chrono::days>(time);
  const chrono::year_month_day date(day);
  const chrono::hh_mm_ss clock(time - day);
  return fmt::format("{:04}{:02}{:02}{:02}{:02}{:02}Z", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                     clock.hours().count(), clock.minutes().count(), clock.seconds().count());
}

std::string to_rfc3339(Time time) {
  std::string text = to_generalized_time(time);
  return text.insert(12, ":").insert(10, ":").insert(8, "T").insert(6, "-").insert(4, "-");
}

std::optional<Time> parse_generalized_time(std::string_view text) {
  if (!text.ends_with('Z')) return std::nullopt;
  return from_digits(text.substr(0, text.size() - 1));
}

std::optional<Time> parse_utc_time(std::string_view text) {
  std::string full = text < "50" ? "20" : "19";
  return parse_generalized_time(full.append(text));
}

std::optional<Time> parse_time(std::string_view text) {
  if (const auto seconds = parse_number<std::int64_t>(text)) {
    if (*seconds < 0 || *seconds > end_of_year_9999) return std::nullopt;
    return from_unix(*seconds);
  }
  if (text.size() < 20 || text[4] != '-' || text[7] != '-' || text[13] != ':' || text[16] != ':' ||
      (text[10] != 'T' && text[10] != 't' && text[10] != ' ')) {
    return std::nullopt;
  }
  std::string digits(text.substr(0, 19));
  std::erase_if(digits, [](char c) { return !is_digit(c); });
  std::string_view rest = text.substr(19);
  if (rest.starts_with('.')) {
    rest.remove_prefix(std::min(rest.find_first_not_of("0123456789", 1), rest.size()));
  }
  const auto local = from_digits(digits);
  const auto offset = parse_utc_offset(rest);
  if (!local || !offset) return std::nullopt;
  return *local - *offset;
}

}  // namespace rpki
