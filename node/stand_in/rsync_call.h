// The part of rsync's command line that validators use.
#pragma once

#include <limits>
#include <span>
#include <vector>

#include "rpki/base/uri.h"
#include "store/base/file.h"

namespace node {

/// What a call asks for: a module, a folder, or one file.
struct RsyncSource {
  /// Throws BadInput.
  explicit RsyncSource(std::string_view text);

  /// The source itself, or the folder that the file is in.
  rpki::RsyncUri directory() const { return uri.directory(); }
  bool covers(const rpki::RsyncUri& file) const;
  /// Whether a manifest there can list files that are covered.
  bool covers_directory_of(const rpki::RsyncUri& manifest) const;
  /// A covered file's path below the destination.
  std::string path_of(const rpki::RsyncUri& file) const;

  /// With a trailing slash, unless it is a file.
  rpki::RsyncUri uri;
  bool is_file = false;
};

struct RsyncCall {
  std::string source;
  store::Path destination;
  bool deletes = false;
  /// A file that is the same there is not copied. Relative to the destination, as in rsync.
  std::vector<store::Path> compare_with;
  std::uint64_t min_size = 0;
  std::uint64_t max_size = std::numeric_limits<std::uint64_t>::max();
  /// Each pattern, with whether it includes. The first that matches decides.
  std::vector<std::pair<std::string, bool>> filters;
  /// An option that the real rsync has, and that can be neither followed nor passed over.
  std::string unsupported;

  /// The source and the destination are the last two. Throws UsageError for an option that rsync
  /// does not have.
  static RsyncCall parse(std::span<const std::string> arguments);

  /// Whether the filters let a file through, given its path below the source.
  bool selects(const std::string& path) const;
  /// Whether the destination is the new name of a single file, not the folder to put it in.
  bool names_a_file(const RsyncSource& asked) const;
};

}  // namespace node
