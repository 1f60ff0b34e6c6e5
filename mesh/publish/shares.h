// Who is left out when a limit is reached. Anyone can get a CA, so it must never be the one that
// comes last. The children of each CA take turns, and the next turn always goes to the branch that
// has had least. So a CA can use up only what all the smaller branches have left over, and the
// result does not depend on the order in which the CAs became known.
#pragma once

#include <functional>

#include "mesh/host/settings.h"
#include "mesh/publish/updates.h"
#include "mesh/publish/valid_ca.h"

namespace mesh {

/// Calls `take` for each CA when its turn has come. That returns what the CA costs, or nothing to
/// leave it out with all below it.
void share_out(const std::vector<const ValidCa*>& cas,
               const std::function<std::optional<std::uint64_t>(const ValidCa&)>& take);

/// The bytes that the copy of each repository may take. Its size is not known beforehand, so this
/// goes by the chain alone. A CA that moves to another repository than its parent's keeps half of
/// its share for that. The rest goes in equal parts to the children whose branches bring in others.
/// A parent comes before its children in `cas`.
std::map<Repository, std::uint64_t> share_disk(const std::vector<const ValidCa*>& cas,
                                               const Limits& limits);

}  // namespace mesh
