// The tree that a node held at some time, from archives in any order.
//
// The node's last CCR by then names the manifests, the manifests name the files, and the bytes come
// by hash from any archive and any node's copy. Each of the three steps is one pass over the
// archives, so memory holds names only.
#pragma once

#include "store/spool/archive_reader.h"

namespace store {

struct Restoration {
  /// The member or archive that said what the tree was.
  std::string basis;
  /// Set if the basis is an initstate, which does not say when in its day it was made: the time
  /// of that day's first round, which is the latest that it can be from.
  std::optional<rpki::Time> first_round;
  /// Set if the basis is from an earlier day than was asked for: its time.
  std::optional<rpki::Time> outdated_basis;
  /// The basis is an initstate, and the archives have no round of its day at all.
  bool lacks_rounds = false;
  std::uint64_t files = 0;
  /// Objects that no archive has, each by its URI and hash. The rest of the tree is written.
  std::vector<std::string> missing;
  /// Why the first file that could not be written could not.
  std::string unwritten;
};

struct RestoreRequest {
  /// Empty for the only one.
  std::string node;
  /// The end of time for the latest.
  rpki::Time time;
  /// Must be empty or absent, so that no link in it can lead elsewhere.
  Path out;
  /// Or spool folders.
  std::vector<Path> archives;
};

/// Throws BadInput.
Restoration restore(const RestoreRequest& request, const ArchiveLimits& limits,
                    const OnProgress& on_progress);

}  // namespace store
