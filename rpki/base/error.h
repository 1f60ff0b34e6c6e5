// The one way to report bad input. A message gives the fault and, where there is one, the rule;
// whoever knows the file or URI puts it in front.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/core.h>

namespace rpki {

class BadInput : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

template <typename... Args>
[[noreturn]] void reject(fmt::format_string<Args...> format, Args&&... args) {
  throw BadInput(fmt::format(format, std::forward<Args>(args)...));
}

inline void require(bool holds, const char* fault) {
  if (!holds) throw BadInput(fault);
}

/// Runs `read`, and names `subject` in front of any fault that it reports.
template <typename Read>
auto naming(std::string_view subject, const Read& read) {
  try {
    return read();
  } catch (const BadInput& fault) {
    reject("{}: {}", subject, fault.what());
  }
}

}  // namespace rpki
