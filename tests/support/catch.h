// Catch2, in version 2 or 3, and the few assertions that it lacks.
#pragma once

#if ERIKMESH_CATCH_VERSION >= 3
#include <catch2/catch_all.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <fmt/core.h>

#include "support/files.h"

/// Ends a test. CTest reports it as skipped.
#define SKIP_BECAUSE(reason) return fmt::print("SKIPPED: {}\n", reason)

#define NEED_REAL_DATA()                             \
  if (!std::filesystem::exists(test::real_data(""))) \
  SKIP_BECAUSE("there is no " + test::real_data("").string())

namespace test {

inline auto mentions(const std::string& part) {
#if ERIKMESH_CATCH_VERSION >= 3
  return Catch::Matchers::ContainsSubstring(part);
#else
  return Catch::Matchers::Contains(part);
#endif
}

}  // namespace test
