// `erikmesh-rsync`, run as validators run it.
#pragma once

#include "rig/programs.h"

namespace test {

using Environment = std::map<std::string, std::string>;

/// It reads no settings but these, and has no fallback unless they name one or another file. With
/// `writable`, Landlock lets it write only below that folder, where the kernel has Landlock.
sim::Finished run_stand_in(const Args& relays, const Args& arguments, Environment environment = {},
                           const Path& writable = {});

/// A validator's cache, laid out as `host/module/path`.
struct ValidatorCopy {
  /// One call for each module that `files` has, as FORT and Routinator make them, each confined to
  /// its destination. Returns the first that fails, or else the last.
  sim::Finished sync(const Args& relays, const sim::Files& files,
                     const Environment& environment = {}) const;
  Tree tree() const { return tree_at(folder.path()); }

  sim::TemporaryFolder folder;
};

}  // namespace test
