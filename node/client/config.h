// The settings of both clients.
#pragma once

#include "node/config/config.h"
#include "node/platform/platform.h"
#include "node/platform/stderr_log.h"

namespace node {

struct ClientConfig : PullConfig {
  /// For relays that cannot say when they have read a repository. Zero for no limit.
  mesh::Duration max_age{};
};

Options client_options(ClientConfig& config);
/// Loads the TALs. Throws UsageError.
void prepare_client(PullConfig& config);

/// The real clock, network and log that a client is handed.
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
