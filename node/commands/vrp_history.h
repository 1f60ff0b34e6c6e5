// What `erikmesh spool payloads` and `erikmesh spool history` print.
#pragma once

#include "store/spool/vrp_timeline.h"

namespace node {

/// The VRPs of one recording round.
struct RecordedVrps {
  /// Throws BadInput if the round has no payloads.
  explicit RecordedVrps(store::Record record);

  store::RoundFile round;
  /// Sorted.
  std::vector<rpki::Vrp> vrps;
};

enum class VrpFormat : std::uint8_t { csv, json };

void print_vrps(const RecordedVrps& recorded, VrpFormat format);
void print_vrp_changes(const RecordedVrps& before, const RecordedVrps& after, VrpFormat format);

void print_timeline(const store::VrpTimeline& timeline, VrpFormat format);

}  // namespace node
