// An initstate: every node's tree at the start of a day, with all copies of a file side by side so
// that they compress to one.
#pragma once

#include <map>

#include "store/spool/archive_reader.h"

namespace store {

/// From `host/module/path` trees, by node. Regular files only, and none whose name starts with a
/// dot. Returns the number of members. Throws BadInput if `out` exists.
std::uint64_t write_initstate(const Path& out, const std::map<std::string, Path>& trees,
                              const ArchiveLimits& limits,
                              const std::function<void(std::uint64_t members)>& on_progress);

}  // namespace store
