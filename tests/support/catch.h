// Catch2, in version 2 or 3.
#pragma once

#if ERIKMESH_CATCH_VERSION >= 3
#include <catch2/catch_all.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include "rpki/base/text.h"
#include "support/files.h"

namespace test {

inline auto mentions(const std::string& part) {
#if ERIKMESH_CATCH_VERSION >= 3
  return Catch::Matchers::ContainsSubstring(part);
#else
  return Catch::Matchers::Contains(part);
#endif
}

}  // namespace test
