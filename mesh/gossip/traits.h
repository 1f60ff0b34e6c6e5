// What a member tells the others' operators of itself, and the alert for a TAL that some lack.
//
// Members with different TALs have different trees, and rightly so, which is why their heads are
// not compared. But a validator that fails over to the one that lacks a TAL loses a whole region.
#pragma once

#include "mesh/gossip/members.h"

namespace mesh {

Traits traits_of(const Settings& settings);

/// False if that is not known.
bool have_same_tals(const RecordFields& a, const RecordFields& b);

/// Keeps `trust-anchors-differ` true to the members that are present.
void compare_tals(const Members& members, Alerts& alerts);

}  // namespace mesh
