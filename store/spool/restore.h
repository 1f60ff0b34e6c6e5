// The tree that a node held at some time, from archives in any order.
//
// The node's last CCR by then names the manifests, the manifests name the files, and the bytes come
// by hash from any archive and any node's copy. Each of the three steps is one pass over the
// archives, so memory holds names only.
#pragma once

#include "store/spool/rounds.h"

namespace store {

struct Restoration {
  /// The member or archive that said what the tree was.
  std::string basis;
  std::uint64_t files = 0;
  /// Objects that no archive has, each by its URI and hash. The rest of the tree is written.
  std::vector<std::string> missing;
  /// Why the first file that could not be written could not.
  std::string unwritten;
};

/// `out` must be empty or absent, so that no link in it can lead elsewhere. Throws BadInput.
Restoration restore(const RecordQuery& query, const Path& out, const ArchiveOptions& options);

}  // namespace store
