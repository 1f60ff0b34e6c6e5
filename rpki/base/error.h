// The one way to report bad input. A message gives the fault and, where there is one, the rule;
// whoever knows the file or URI puts it in front.
#pragma once

#include <cstdlib>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/core.h>

namespace rpki {

class BadInput : public std::runtime_error {
 public:
  explicit BadInput(const std::string& message, bool outright = false)
      : std::runtime_error(message), is_outright(outright) {}

  /// No validator would accept it, however lenient it is about the profile.
  bool is_outright;
};

template <typename... Args>
[[noreturn]] void reject(fmt::format_string<Args...> format, Args&&... args) {
  throw BadInput(fmt::format(format, std::forward<Args>(args)...));
}

inline void require(bool holds, const char* fault) {
  if (!holds) throw BadInput(fault);
}

inline void require_outright(bool holds, std::string_view fault) {
  if (!holds) throw BadInput(std::string(fault), true);
}

/// Runs `read`, and names `subject` in front of any fault that it reports.
template <typename Read>
auto naming(std::string_view subject, const Read& read) {
  try {
    return read();
  } catch (const BadInput& fault) {
    throw BadInput(fmt::format("{}: {}", subject, fault.what()), fault.is_outright);
  }
}

/// Bad input is an error. A bug is an assertion, which also holds in a release: a process
/// that has stopped serves nothing wrong, and its next start judges everything again.
inline void invariant(bool holds, const char* file = __builtin_FILE(),
                      int line = __builtin_LINE()) {
  if (holds) return;
  fmt::print(stderr, "{}:{}: an invariant does not hold, which is a bug\n", file, line);
  std::abort();
}

}  // namespace rpki
