// Which members a node links to.
//
// Every member stands on several rings, at places given by slices of its identity, and dials the
// next member on each (as in Rapid). All nodes work this out alike from the list that they share,
// so the mesh is connected by construction, every member is watched by several others, and the
// number of links does not grow with the mesh.
#pragma once

#include "mesh/gossip/members.h"

namespace mesh {

/// Whom `self` dials, of these.
std::set<MemberId> ring_successors(const Record& self, std::span<const Record* const> others);
/// `usable` leaves out members that this node has failed to reach; the one after is taken instead.
std::set<MemberId> ring_successors(const Members& members,
                                   const std::function<bool(const Member&)>& usable);

}  // namespace mesh
