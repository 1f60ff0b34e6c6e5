#include "node/config/values.h"

#include <cmath>
#include <cstdlib>

#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace node {
namespace {

struct Unit {
  std::string_view name;
  std::uint64_t scale;
};

constexpr std::array<Unit, 7> time_units{{{"d", 86'400'000'000},
                                          {"h", 3'600'000'000},
                                          {"m", 60'000'000},
                                          {"min", 60'000'000},
                                          {"s", 1'000'000},
                                          {"ms", 1000},
                                          {"us", 1}}};
constexpr std::array<Unit, 9> size_units{{{"TB", 1'000'000'000'000},
                                          {"GiB", 1U << 30U},
                                          {"GB", 1'000'000'000},
                                          {"MiB", 1U << 20U},
                                          {"MB", 1'000'000},
                                          {"KiB", 1U << 10U},
                                          {"kB", 1000},
                                          {"B", 1},
                                          {"", 1}}};
/// Far beyond any use, and small enough that sums and multiples cannot overflow.
constexpr double largest_amount = 1e16;

/// A sum of terms such as 1h30m.
std::optional<std::uint64_t> parse_amount(std::string_view text, std::span<const Unit> units) {
  double total = 0;
  text = rpki::trim(text);
  if (text.empty()) return std::nullopt;
  while (!text.empty()) {
    const std::size_t unit_start = std::min(text.find_first_not_of("0123456789."), text.size());
    const std::size_t unit_end =
        std::min(text.find_first_of("0123456789", unit_start), text.size());
    const auto number = rpki::parse_number<double>(text.substr(0, unit_start));
    const std::string name =
        rpki::to_lower(rpki::trim(text.substr(unit_start, unit_end - unit_start)));
    const auto unit = std::ranges::find(
        units, name, [](const Unit& known) { return rpki::to_lower(known.name); });
    if (!number || unit == units.end() || (name.empty() && (total > 0 || unit_end < text.size())))
      return std::nullopt;
    total += *number * static_cast<double>(unit->scale);
    text.remove_prefix(unit_end);
  }
  if (total > largest_amount) return std::nullopt;
  return static_cast<std::uint64_t>(std::llround(total));
}

std::string format_amount(std::uint64_t amount, std::span<const Unit> units) {
  const Unit& unit =
      *std::ranges::find_if(units, [&](const Unit& known) { return amount % known.scale == 0; });
  return fmt::format("{}{}", amount / unit.scale, unit.name);
}

[[noreturn]] void reject_as_not(std::string_view expected, std::string_view text) {
  rpki::reject("'{}' is not {}", rpki::printable(text), expected);
}

}  // namespace

mesh::Duration parse_duration(std::string_view text) {
  const auto microseconds = text == "0" ? 0 : parse_amount(text, time_units);
  if (!microseconds) reject_as_not("a duration, such as 500ms, 10s or 1h", text);
  return mesh::Duration(*microseconds);
}

mesh::Duration parse_positive_duration(std::string_view text) {
  const mesh::Duration duration = parse_duration(text);
  rpki::require(duration >= std::chrono::milliseconds(1), "must be at least 1ms");
  return duration;
}

std::string format_duration(mesh::Duration duration) {
  return duration.count() == 0
             ? "0s"
             : format_amount(static_cast<std::uint64_t>(duration.count()), time_units);
}

std::uint64_t parse_size(std::string_view text) {
  const auto bytes = parse_amount(text, size_units);
  if (!bytes || *bytes == 0) reject_as_not("a size, such as 4096, 20MB or 64MiB", text);
  return *bytes;
}

std::string format_size(std::uint64_t bytes) {
  return format_amount(bytes, size_units);
}

std::string about_size(std::uint64_t bytes) {
  auto amount = static_cast<double>(bytes);
  for (const char* unit : {"B", "kB", "MB"}) {
    if (amount < 1000) return fmt::format("{:.{}f} {}", amount, bytes < 1000 ? 0 : 1, unit);
    amount /= 1000;
  }
  return fmt::format("{:.1f} GB", amount);
}

std::uint64_t parse_count(std::string_view text) {
  const auto count = rpki::parse_number<std::uint32_t>(rpki::trim(text));
  if (!count) reject_as_not("a whole number from 0 to 4294967295", text);
  return *count;
}

std::uint64_t parse_positive_count(std::string_view text) {
  const std::uint64_t count = parse_count(text);
  rpki::require(count > 0, "must be at least 1");
  return count;
}

double parse_real(std::string_view text) {
  const auto number = rpki::parse_number<double>(rpki::trim(text));
  if (!number || !std::isfinite(*number) || *number < 0)
    reject_as_not("a number of at least 0, such as 2 or 0.5", text);
  return *number;
}

bool parse_switch(std::string_view text) {
  const std::string word = rpki::to_lower(rpki::trim(text));
  if (word != "true" && word != "false")
    rpki::reject("'{}' is neither true nor false", rpki::printable(text));
  return word == "true";
}

rpki::Time parse_moment(std::string_view text) {
  text = rpki::trim(text);
  const auto time = rpki::parse_time(text);
  if (!time) reject_as_not("a time, such as 2023-08-04T12:00:00Z or 1691150400", text);
  // Most other numbers are dates without their dashes.
  if (text.size() != 10 && text != "0" && std::ranges::all_of(text, rpki::is_digit))
    rpki::reject("seconds since 1970 have ten digits; write a date as 2023-08-04T12:00:00Z");
  return *time;
}

std::string expand_home(std::string_view path) {
  if (!path.starts_with('~')) return std::string(path);
  const char* home = secure_getenv("HOME");
  if (path.size() > 1 && path[1] != '/')
    rpki::reject("'{}' names another user's home; write the full path", rpki::printable(path));
  if (home == nullptr || *home == '\0')
    rpki::reject("'{}' needs HOME to be set; write the full path", rpki::printable(path));
  return std::string(home).append(path.substr(1));
}

std::filesystem::path parse_path(std::string_view text) {
  rpki::require(!text.empty(), "is empty; give a path");
  std::string path = std::filesystem::absolute(expand_home(text)).string();
  while (path.size() > 1 && path.ends_with('/')) path.pop_back();
  return path;
}

std::size_t parse_choice(std::string_view text, const std::vector<std::string>& words) {
  const auto word = std::ranges::find(words, rpki::to_lower(rpki::trim(text)));
  if (word == words.end())
    rpki::reject("'{}' is not one of {}", rpki::printable(text), fmt::join(words, ", "));
  return static_cast<std::size_t>(word - words.begin());
}

rpki::Fqdn parse_fqdn(std::string_view text) {
  text = rpki::trim(text);
  if (text.ends_with('.') || text.ends_with('/')) text.remove_suffix(1);
  return rpki::Fqdn(text);
}

std::string about_duration(std::chrono::seconds duration) {
  using namespace std::chrono_literals;
  if (duration < 2min) return fmt::format("{} s", duration.count());
  if (duration < 2h) return fmt::format("{} min", duration / 1min);
  return duration < 48h ? fmt::format("{} h", duration / 1h)
                        : fmt::format("{} days", duration / 24h);
}

std::string parse_base_url(std::string_view text) {
  http::Url url = http::Url::parse(rpki::trim(text));
  if (url.target.find('?') != std::string::npos)
    rpki::reject("'{}' must not have a query", rpki::printable(text));
  while (url.target.ends_with('/')) url.target.pop_back();
  return url.str();
}

http::Url parse_listen_address(std::string_view text) {
  std::string address(rpki::trim(text));
  while (address.ends_with('/')) address.pop_back();
  if (address.find("://") == std::string::npos) address.insert(0, "http://");
  http::Url url = http::Url::parse(address);
  if (!url.target.empty() || !address.ends_with(fmt::format(":{}", url.port)))
    reject_as_not("HOST:PORT or https://HOST:PORT", text);
  return url;
}

std::string parse_node_name(std::string_view text) {
  text = rpki::trim(text);
  const auto is_plain = [](char c) { return rpki::is_letter(c) || rpki::is_digit(c); };
  const auto is_allowed = [&](char c) { return is_plain(c) || c == '-' || c == '_' || c == '.'; };
  if (text.empty() || text.size() > 63 || !is_plain(text.front()) ||
      !std::ranges::all_of(text, is_allowed))
    reject_as_not("a name: use up to 63 letters, digits, '-', '_' and '.'", text);
  return std::string(text);
}

}  // namespace node
