// What the tags of a test mean. docs/development.md lists them.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace test {

/// How long a test takes.
struct Length {
  std::string tag;
  int timeout_seconds;
};

class Tags {
 public:
  /// From "[quick][data]". Throws unless each is known, and exactly one is a length.
  explicit Tags(const std::string& text);

  const std::vector<std::string>& all() const { return all_; }
  const Length& length() const { return length_; }
  /// What this machine lacks for the test, in words.
  std::optional<std::string> unmet_need() const;

 private:
  std::vector<std::string> all_;
  Length length_;
};

}  // namespace test
