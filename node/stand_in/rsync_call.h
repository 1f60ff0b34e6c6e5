// The part of rsync's command line that validators use.
#pragma once

#include <span>
#include <vector>

#include "node/client/mirror.h"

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
  /// The destination, and what the options say of it. `target` adds what follows from the source.
  Target given;
  /// All that came before those two, but for `--`.
  std::vector<std::string> options;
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
