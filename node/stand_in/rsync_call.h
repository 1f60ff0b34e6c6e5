// The part of rsync's command line that validators use.
#pragma once

#include <limits>
#include <span>
#include <vector>

#include "node/client/mirror.h"
#include "store/base/file.h"

namespace node {

/// What a call asks for: a module, a folder, or one file.
struct RsyncSource {
  /// Throws BadInput.
  explicit RsyncSource(std::string_view text);

  /// With a trailing slash, unless it is a file.
  rpki::RsyncUri uri;
  bool is_file = false;
};

struct RsyncCall {
  std::string source;
  store::Path destination;
  /// All that came before those two, but for `--`.
  std::vector<std::string> options;
  bool deletes = false;
  /// A file that is the same there is not copied. Relative to the destination, as in rsync.
  std::vector<store::Path> compare_with;
  std::uint64_t min_size = 0;
  std::uint64_t max_size = std::numeric_limits<std::uint64_t>::max();
  /// Each pattern, with whether it includes. The first that matches decides.
  std::vector<std::pair<std::string, bool>> filters;
  /// The first word that can be neither followed nor passed over.
  std::string unsupported;

  /// The source and the destination are the last two. Throws UsageError.
  static RsyncCall parse(std::span<const std::string> arguments);

  /// Whether the filters let a file through, given its path below the source.
  bool selects(const std::string& path) const;
  /// Throws BadInput for a source that is no rsync URI.
  Target target() const;
};

}  // namespace node
