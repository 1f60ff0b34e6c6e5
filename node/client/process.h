// The real clock, network and log that a client is handed.
#pragma once

#include "node/client/config.h"
#include "node/platform/platform.h"
#include "node/platform/stderr_log.h"

namespace node {

struct ClientProcess {
  ClientProcess(const ClientConfig& config, const std::string& log_prefix)
      : platform(config),
        log(config.log, log_prefix),
        context{platform.runtime, platform.network, log, alerts, config.relay} {}

  /// Runs the loop until `start`'s work calls what it is given.
  void run(const std::function<void(const mesh::Task& done)>& start) {
    start([this] { platform.loop.stop(); });
    platform.loop.run();
  }

  Platform platform;
  StderrLog log;
  mesh::Alerts alerts{platform.runtime, log};
  mesh::Context context;
};

}  // namespace node
