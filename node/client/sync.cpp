#include "node/client/sync.h"

#include "mesh/relay.h"
#include "node/cli/progress.h"
#include "node/platform/platform.h"
#include "node/platform/state_folder.h"

namespace node {

Options client_options(ClientConfig& config) {
  config.log.level = mesh::Level::warning;
  Options options;
  options.urls("relay", "An Erik relay; give several to fail over between them",
               config.relay.peers);
  options.path("state", "DIR", "Where to keep the cache; default under ~/.cache", config.state);
  options.duration("max-age",
                   "Fail if the relays' newest manifest is older than this; 0s for never",
                   config.max_age, parse_duration);
  add_trust_options(options, config);
  add_client_options(options, config);
  add_log_options(options, config.log);
  add_limit_options(options, config.relay.limits);
  return options;
}

void prepare_client(PullConfig& config) {
  load_trust(config);
  make_client_settings(config.relay);
}

SyncResult sync_once(const PullConfig& config) {
  StderrLog log(config.log);
  std::string damage;
  auto store = StateFolder(config.state).open_store(damage);
  if (!damage.empty()) log.warning("{}", damage);

  Platform platform(config);
  mesh::Relay relay({platform.runtime, platform.network, log, std::move(store)}, config.relay);
  const RuntimeStopper stopper(platform.runtime);
  Progress progress;
  mesh::Timer ticker(platform.runtime);
  const mesh::Task tick = [&] {
    progress.show([&] {
      return fmt::format("fetched {} objects, {}; {} wanted", relay.puller().objects(),
                         about_size(platform.network.bytes_received()),
                         relay.puller().fetcher().wanted());
    });
    ticker.start(std::chrono::milliseconds(100), tick);
  };
  tick();

  SyncResult result;
  const SyncRound round(relay, platform.network, [&](const SyncResult& achieved) {
    result = achieved;
    platform.loop.stop();
  });
  platform.loop.run();
  for (const mesh::Alert& alert : relay.alerts().list()) {
    if (alert.kind == mesh::AlertKind::store_failing) throw store::StoreError(alert.message);
  }
  return result;
}

}  // namespace node
