// Catch2, in version 2 or 3, and the few assertions that it lacks.
#pragma once

#if ERIKMESH_CATCH_VERSION >= 3
#include <catch2/catch_all.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <fmt/format.h>
#include <unistd.h>

#include "rpki/base/text.h"
#include "support/files.h"

/// Ends a test. CTest reports it as skipped.
#define SKIP_BECAUSE(reason) return fmt::print("SKIPPED: {}\n", reason)

#define NEED_REAL_DATA()                             \
  if (!std::filesystem::exists(test::real_data(""))) \
  SKIP_BECAUSE("there is no " + test::real_data("").string())

/// Skips a test unless all the named programs are installed. In CI it fails the test instead.
#define NEED_PROGRAMS(...)                                                     \
  if (const auto absent_program = test::first_absent_program({__VA_ARGS__})) { \
    if (test::is_ci()) FAIL("CI needs the program " << *absent_program);       \
    SKIP_BECAUSE(*absent_program + " is not installed");                       \
  }

namespace test {

inline bool is_ci() {
  const char* const value = secure_getenv("CI");
  return value != nullptr && std::string_view(value) == "true";
}

inline std::optional<std::string> first_absent_program(const std::vector<std::string>& names) {
  const char* const path = secure_getenv("PATH");
  // Debian keeps servers outside an ordinary user's PATH.
  const std::string folders = fmt::format("{}:/usr/sbin", path != nullptr ? path : "");
  for (const std::string& name : names) {
    const auto has_it = [&](std::string_view folder) {
      return access((Path(folder) / name).c_str(), X_OK) == 0;
    };
    if (std::ranges::none_of(rpki::split(folders, ':'), has_it)) return name;
  }
  return std::nullopt;
}

inline auto mentions(const std::string& part) {
#if ERIKMESH_CATCH_VERSION >= 3
  return Catch::Matchers::ContainsSubstring(part);
#else
  return Catch::Matchers::Contains(part);
#endif
}

}  // namespace test
