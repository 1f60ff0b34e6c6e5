// What every part of the gate works with. The ledger owns all of it.
#pragma once

#include "mesh/gate/local_objects.h"
#include "mesh/gate/object_checks.h"
#include "mesh/gate/origin_rounds.h"
#include "mesh/gate/want_list.h"
#include "mesh/host/alerts.h"
#include "mesh/host/settings.h"

namespace mesh {

/// A source offered something that no honest relay would.
struct Blame {
  SourceId source;
  std::string reason;
};

struct GateParts {
  const Policy& policy;
  const Limits& limits;
  store::Database& database;
  const OfferBook& offers;
  Updates& updates;
  const OriginRounds& rounds;
  LocalObjects& local;
  ObjectChecks& checks;
  WantList& wants;
  Alerts& alerts;
  Log& log;
  std::vector<Blame>& blames;
};

}  // namespace mesh
