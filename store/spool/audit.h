// `erikmesh spool verify`: whether archives are sound, and hold all that their CCRs refer to.
#pragma once

#include "store/spool/archive_reader.h"

namespace store {

struct Audit {
  std::uint64_t members = 0;
  std::uint64_t objects = 0;
  std::uint64_t ccrs = 0;
  bool has_initstate = false;
  /// The first fault of each archive that has one, and each CCR that does not decode.
  std::vector<std::string> faults;
  /// What a CCR or a manifest on one refers to and no archive has: the first ones, by URI and hash.
  std::vector<std::string> missing;
  std::uint64_t missing_count = 0;
};

Audit audit(const std::vector<Path>& archives, const ArchiveOptions& options);

}  // namespace store
