// Bad input is an error (error.h). A bug is an assertion, which also holds in a release: a process
// that has stopped serves nothing wrong, and its next start judges everything again.
#pragma once

#include <cstdlib>

#include <fmt/core.h>

namespace rpki {

inline void invariant(bool holds, const char* file = __builtin_FILE(),
                      int line = __builtin_LINE()) {
  if (holds) return;
  fmt::print(stderr, "{}:{}: an invariant does not hold, which is a bug\n", file, line);
  std::abort();
}

}  // namespace rpki
