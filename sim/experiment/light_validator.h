// Validators that are cheap enough to run by the thousand. Each makes the requests that the shipped
// client would make, to real nodes and repositories, but keeps only its heads or serials and drops
// the objects unread. A test holds their bytes and requests to within 5% of the real client's.
//
// A first sync only learns where the sources stand.
#pragma once

#include "sim/experiment/deployment.h"
#include "sim/experiment/repositories.h"

namespace sim {

Sync make_light_erik_validator(World& world, HostId host, std::vector<std::string> relays,
                               const Workload& workload);

/// `parsed` lets all of them share the reading of each notification.
Sync make_light_rrdp_validator(World& world, HostId host, const Repositories& repositories,
                               mesh::SharedChecks& parsed);

}  // namespace sim
