// The part of rsync's command line that validators use.
#pragma once

#include <span>
#include <vector>

#include "store/file.h"

namespace node {

struct RsyncCall {
  std::string source;
  store::Path destination;
  bool deletes = false;
  /// A file that is the same there is not copied. Relative to the destination, as in rsync.
  std::vector<store::Path> compare_with;
  std::optional<std::uint64_t> max_size;
  /// Each pattern, with whether it includes. The first that matches decides.
  std::vector<std::pair<std::string, bool>> filters;

  /// The source and the destination are the last two. Throws UsageError for an option that it
  /// would be harmful to pass over, such as --dry-run.
  static RsyncCall parse(std::span<const std::string> arguments);

  /// Whether the filters let a file through, given its path below the source.
  bool selects(const std::string& path) const;
};

}  // namespace node
