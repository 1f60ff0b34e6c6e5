// A day's rpkispool from hourly archives: the rounds of all nodes in order of time, each after the
// objects that it was the first to find. The result does not depend on the order of the inputs.
#pragma once

#include <map>

#include "store/spool/archive_reader.h"

namespace store {

struct Compaction {
  std::uint64_t objects = 0;
  std::uint64_t duplicates = 0;
  std::uint64_t round_files = 0;
  /// Inputs that end too soon, with the message. Their whole members are in the result.
  std::map<Path, std::string> truncated;
};

/// Throws BadInput, and writes nothing, for any other fault in an input, or if `out` has a member
/// that the inputs lack.
Compaction compact(const Path& out, const std::vector<Path>& inputs, const ArchiveOptions& options);

}  // namespace store
