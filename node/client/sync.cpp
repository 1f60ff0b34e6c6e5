#include "node/client/sync.h"

#include "mesh/relay.h"
#include "node/cli/progress.h"
#include "node/client/last_sync.h"
#include "node/platform/platform.h"
#include "node/platform/state_folder.h"

namespace node {
namespace {

/// Waits for the relays' first answers, with the ledger paused, until it can tell.
bool is_nothing_new(const LastSync& last, mesh::Relay& relay, Platform& platform) {
  mesh::Puller& puller = relay.puller();
  relay.ledger_queue().set_paused(true);
  puller.on_polled([&] {
    if (!puller.is_busy() || last.compare(puller) == LastSync::Match::differs) platform.loop.stop();
  });
  mesh::Timer deadline(platform.runtime);
  deadline.start(relay_patience, [&] { platform.loop.stop(); });
  platform.loop.run();
  puller.on_polled({});
  const bool is_same = last.compare(puller) == LastSync::Match::same;
  relay.ledger_queue().set_paused(is_same);
  return is_same;
}

}  // namespace

Options client_options(ClientConfig& config) {
  config.log.level = mesh::Level::warning;
  Options options(config.where);
  options.urls("relay", "An Erik relay; give several to fail over between them",
               config.relay.peers);
  options.path("state", "DIR", "Where to keep the cache; default under ~/.cache", config.state);
  options.duration("max-age",
                   "Fail if the relays' newest manifest is older than this; 0s means never fail",
                   config.max_age, parse_duration);
  add_trust_options(options, config);
  add_client_options(options, config);
  add_log_options(options, config.log);
  add_limit_options(options, config.relay.limits);
  return options;
}

void prepare_client(PullConfig& config) {
  load_trust(config);
  for (const std::string& warning : config.warnings)
    fmt::print(stderr, "erikmesh: warning: {}\n", warning);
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
  const store::Path record = config.state / "last-sync.json";
  if (const auto last = LastSync::load(record, relay);
      last && is_nothing_new(*last, relay, platform)) {
    SyncResult result = last->result();
    result.relays = relay.sources();
    result.requests = platform.network.requests_sent();
    result.bytes = platform.network.bytes_received();
    return result;
  }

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
  LastSync::save(record, relay, result);
  return result;
}

}  // namespace node
