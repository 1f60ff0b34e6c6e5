// When each VRP lately came or went, and by which ROA. The look-up and `erikmesh diff` tell of it,
// and the spool records it, so that a VRP that is gone again by the next round is not missed.
#pragma once

#include "mesh/payloads/payloads.h"

namespace mesh {

struct VrpEvent {
  rpki::Vrp vrp;
  bool has_come = false;
  std::string roa;
};

struct VrpHistory {
  /// The events that made one Payloads.
  struct Batch {
    std::uint64_t revision = 0;
    rpki::Time time;
    std::vector<VrpEvent> events;
  };

  /// No event after this is missing.
  rpki::Time complete_since;
  /// The oldest first.
  std::vector<std::shared_ptr<const Batch>> batches;
  std::size_t events = 0;
};

/// The history for `after`, which begins with the first whole set. Null until then.
std::shared_ptr<const VrpHistory> history_after(const Payloads& before, const Payloads& after);

}  // namespace mesh
