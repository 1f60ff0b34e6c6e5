// What the store knows of one hash or URI, for an operator who asks.
#pragma once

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

}  // namespace store
