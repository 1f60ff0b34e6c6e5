// What every part of a relay is given.
#pragma once

#include "mesh/alerts.h"
#include "mesh/network.h"
#include "mesh/settings.h"

namespace mesh {

struct Context {
  Runtime& runtime;
  Network& network;
  Log& log;
  Alerts& alerts;
  const Settings& settings;
};

}  // namespace mesh
