// What every part of a relay is given.
#pragma once

#include "mesh/host/alerts.h"
#include "mesh/host/network.h"
#include "mesh/host/settings.h"

namespace mesh {

struct Context {
  Runtime& runtime;
  Network& network;
  Log& log;
  Alerts& alerts;
  const Settings& settings;
};

}  // namespace mesh
