// Files and trees, as tests write and compare them.
#pragma once

#include <chrono>
#include <map>
#include <string>

#include "sim/ca/test_rpki.h"
#include "sim/process.h"
#include "store/base/file.h"

namespace test {

using namespace std::chrono_literals;
using store::Path;

/// Public RPKI data that is kept outside the repository; see docs/development.md.
Path real_data(const Path& below);
Path source_file(const Path& below);
/// As `./dev soak` has built it.
Path last_release_program(const std::string& name);

constexpr const char* pilot_time = "2023-08-04T12:00:00Z";
constexpr const char* pilot_host = "localcert.ripe.net";
constexpr const char* pilot_head = "56aMTqCK1DsSYh1QD8B6lD0f8v-SJLfp4v1qcaB4zbk";

rpki::Bytes read_bytes(const Path& path);
std::string read_text(const Path& path);
inline unsigned mode_of(const Path& path) {
  return static_cast<unsigned>(std::filesystem::status(path).permissions());
}
/// Returns the path.
std::string write_text(const Path& path, std::string_view text);
std::string replaced(std::string text, std::string_view from, std::string_view to);
/// The first group of each match of a regular expression.
std::vector<std::string> captures(const std::string& text, const std::string& pattern);

/// Hashes by relative path.
using Tree = std::map<std::string, std::string>;
Tree tree_at(const Path& root);
Tree tree_of(const sim::Files& files);

}  // namespace test
