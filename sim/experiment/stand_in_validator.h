// A validator that fetches through the shipped stand-in, with only `relay` set, into a real folder.
// It calls for each trust anchor's certificate and each rsync module, as validators do.
#pragma once

#include "sim/experiment/deployment.h"
#include "sim/experiment/twin.h"
#include "sim/experiment/workload.h"

namespace sim {

struct StandInSetup {
  /// With the relays as its peers.
  mesh::Settings settings;
  store::Path folder;
  /// The real rsync copies the workload's files at no cost, if it can reach them.
  const Workload& workload;
  CanReach can_reach;
  TreeValidator& validator;
  Twin twin;
};

Sync make_stand_in_validator(World& world, HostId host, StandInSetup setup);

}  // namespace sim
