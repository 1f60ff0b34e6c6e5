// Members that fetch from the same repositories take turns. Each still asks a repository once in
// its interval, but they spread those polls evenly over it, so three notice a change in a third of
// the time. They need not talk about it: each works its turns out from the member list and the wall
// clock. A member whose clock is wrong only polls at a less useful moment.
#pragma once

#include "mesh/host/runtime.h"

namespace mesh {

/// This node is number `place`, from 0, of so many `fetchers`.
struct Turn {
  std::int64_t place = 0;
  std::int64_t fetchers = 1;

  /// How long after `time` this node's next turn at the repository is.
  Duration wait_from(WallTime time, std::string_view repository, Duration interval) const;
};

}  // namespace mesh
