// Each time that some VRPs came or went, over any number of days and nodes.
//
// A round's log has the second and the ROA of each change. What its CCR shows beyond that, as after
// a restart or in another recorder's archives, is dated at the round.
#pragma once

#include "store/spool/rounds.h"

namespace store {

struct VrpChange : LoggedVrp {
  /// The nodes that saw it, each with when, the first first.
  std::vector<std::pair<std::string, rpki::Time>> sightings;
};

struct TimelineQuery {
  std::function<bool(const rpki::Vrp&)> is_sought;
  rpki::Time since = rpki::Time::min();
  rpki::Time until = rpki::Time::max();
  /// Or spool folders.
  std::vector<Path> archives;
};

struct VrpTimeline {
  /// In order of time.
  std::vector<VrpChange> changes;
  /// For each node, its first and its last round that has VRPs.
  std::map<std::string, std::pair<rpki::Time, rpki::Time>> spans;
};

/// Throws BadInput.
VrpTimeline read_timeline(const TimelineQuery& query, const ArchiveOptions& options);

}  // namespace store
