// Debian's routers, each with a node as its RTR cache.
#pragma once

#include <set>

#include "support/commands.h"

namespace test {

/// BIRD 2, with the tables r4 and r6 of VRPs.
class Bird {
 public:
  /// `caches` are ports on loopback, and `more` is more configuration.
  explicit Bird(const std::vector<std::uint16_t>& caches, const std::string& more = "");

  /// Empty until it has started.
  std::string ask(const std::string& command) const;
  /// As `csv_of` has them.
  std::set<std::string> vrps() const;
  std::string log() const { return read_text(folder_ / "log"); }

 private:
  sim::TemporaryFolder folder_;
  std::optional<sim::Process> process_;
};

}  // namespace test
