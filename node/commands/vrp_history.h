// What `erikmesh spool payloads` prints.
#pragma once

#include "store/spool/rounds.h"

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

}  // namespace node
