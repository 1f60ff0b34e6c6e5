// Where a relay's messages go.
#pragma once

#include <cstdint>
#include <string_view>

#include <fmt/core.h>

namespace mesh {

enum class Level : std::uint8_t { debug, info, warning, error };

/// Any thread may write.
class Log {
 public:
  virtual ~Log() = default;

  virtual bool shows(Level level) const = 0;
  virtual void write(Level level, std::string_view message) = 0;

  template <typename... Args>
  void at(Level level, fmt::format_string<Args...> format, Args&&... args) {
    if (shows(level)) write(level, fmt::format(format, std::forward<Args>(args)...));
  }
  template <typename... Args>
  void debug(fmt::format_string<Args...> format, Args&&... args) {
    at(Level::debug, format, std::forward<Args>(args)...);
  }
  template <typename... Args>
  void info(fmt::format_string<Args...> format, Args&&... args) {
    at(Level::info, format, std::forward<Args>(args)...);
  }
  template <typename... Args>
  void warning(fmt::format_string<Args...> format, Args&&... args) {
    at(Level::warning, format, std::forward<Args>(args)...);
  }
  template <typename... Args>
  void error(fmt::format_string<Args...> format, Args&&... args) {
    at(Level::error, format, std::forward<Args>(args)...);
  }
};

}  // namespace mesh
