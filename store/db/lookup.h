// What the store knows of one hash or URI, for an operator who asks.
#pragma once

#include <set>

#include "store/db/served_tree.h"

namespace store {

enum class Standing : std::uint8_t {
  absent,
  /// In the store, but in no tree that is or lately was served.
  held,
  /// Fetchable until its grace period ends.
  superseded,
  served,
};

Standing standing_of(Database& database, const rpki::Digest& hash);

/// The hashes that valid publication points have at `uri`. More than one CA may claim it.
/// For a directory, those of its manifests.
std::vector<rpki::Digest> objects_at(Database& database, const rpki::RsyncUri& uri);

/// Whether some RRDP repository has published a file there.
bool is_published(Database& database, const rpki::RsyncUri& uri);

/// Where held manifests list a file of that name, or one with that hash, and where RRDP
/// repositories have one. It reads every manifest, so it must not run on the ledger's thread.
std::set<rpki::RsyncUri> find_places(Database& database, std::string_view name,
                                     const std::optional<rpki::Digest>& hash, std::size_t most);

/// A file that was served, and is in its grace period.
struct SupersededFile {
  rpki::RsyncUri uri;
  rpki::Digest hash;
  /// When that period ends.
  rpki::Time due;
};

/// The last to go that had that name or that hash, and was at `uri` if that is given.
std::optional<SupersededFile> find_superseded(Database& database, std::string_view name,
                                              const std::optional<rpki::Digest>& hash,
                                              const std::optional<rpki::RsyncUri>& uri);

}  // namespace store
