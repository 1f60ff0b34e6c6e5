#include "node/daemon.h"

#include <utility>

#include <sys/resource.h>

#include "node/json.h"
#include "node/monitor/monitor.h"
#include "node/platform/advertised_url.h"
#include "node/platform/confinement.h"
#include "node/platform/key_files.h"
#include "node/platform/service_manager.h"
#include "node/routes/router.h"
#include "node/version.h"
#include "rpki/base/text.h"

namespace node {
namespace {

constexpr std::chrono::seconds drain_time{3};
constexpr std::chrono::seconds farewell_time{1};
constexpr std::chrono::seconds closing_round_time{30};

store::FileLock lock_state(const StateFolder& state) {
  auto lock = state.try_lock();
  if (!lock) {
    throw store::StoreError(
        fmt::format("{} is in use by another erikmesh; each node needs its own --state",
                    state.root().string()));
  }
  return std::move(*lock);
}

std::vector<store::Path> written_paths(const Config& config) {
  std::vector<store::Path> paths{config.state};
  // A log is rotated, and a spool's volume comes and goes, so the folders above them are needed.
  for (const store::Path& path : {config.access_log, config.spool.folder}) {
    if (path.empty()) continue;
    std::error_code ignored;
    const store::Path whole = std::filesystem::absolute(path / "").lexically_normal().parent_path();
    const store::Path folder = whole.parent_path() == "/" ? whole : whole.parent_path();
    if (path == config.spool.folder) std::filesystem::create_directories(folder, ignored);
    if (folder != "/dev") paths.push_back(folder);
    paths.push_back(whole);
  }
  return paths;
}

NodeOptions node_options(const Config& config) {
  NodeOptions options{config.name,        config.threads,
                      config.cache_bytes, !config.admin_listen.empty(),
                      config.state,       config.spool};
  for (const http::Url& url : config.listen) options.listen_hosts.insert(url.host);
  return options;
}

http::ServerOptions server_options(const Config& config) {
  http::ServerOptions options{
      .tls = config.tls, .threads = config.threads, .limits = config.server_limits};
  for (const http::Url& url : config.listen) options.endpoints.push_back({url, public_endpoint});
  for (const http::Url& url : config.admin_listen)
    options.endpoints.push_back({url, admin_endpoint});
  // Clients must leave descriptors for the store and the sources.
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    options.limits.connections =
        std::min<std::size_t>(options.limits.connections, files.rlim_cur / 2);
  }
  return options;
}

std::optional<mesh::GossipSettings> gossip_settings(const Config& config, const StateFolder& state,
                                                    const http::Url& listening) {
  const mesh::IdentitySeed identity = load_or_make_identity(state.identity_file());
  if (config.membership.keys.empty()) return std::nullopt;
  mesh::GossipSettings settings{
      .identity = identity, .name = config.name, .membership = config.membership};
  if (config.advertise.empty()) {
    choose_advertised_url(listening, settings);
  } else if (config.advertise != "none") {
    settings.url = config.advertise;
  }
  return settings;
}

}  // namespace

Daemon::Daemon(Arguments arguments)
    : arguments_(std::move(arguments)),
      config_(load_config(arguments_)),
      log_(config_.log),
      state_(config_.state),
      lock_(lock_state(state_)),
      confinement_warnings_(confine(written_paths(config_))),
      platform_(config_),
      node_({platform_.runtime, platform_.network, log_, state_.open_store(damage_), &rsync_,
             state_.mirrors()},
            config_.relay, node_options(config_)),
      stopper_(platform_.runtime),
      server_(platform_.loop, server_options(config_), [this] { return node_.make_handler(); }) {}

Daemon::Ending Daemon::run() {
  if (read_only_) {
    node_.relay().alerts().raise(mesh::AlertKind::store_failing, state_.root().string(),
                                 "is read-only, so only what it holds can be served");
    await_writable_state();
  } else {
    control_.emplace(
        platform_.loop, state_.control_socket(),
        [this](const std::string& request, const auto& reply) { on_control(request, reply); });
  }
  as_usage("--access-log", [&] { node_.access_log().open(config_.access_log); });
  for (const http::Endpoint& endpoint : server_.endpoints()) {
    log_.info("erikmesh {} {}: {} {}", version(), config_.name,
              endpoint.tag == admin_endpoint ? "operator's routes on" : "listening on",
              endpoint.url.str());
  }
  if (!damage_.empty())
    node_.relay().alerts().announce(mesh::AlertKind::store_damaged, "", damage_);
  hide_keys(config_);
  if (!config_.rtr_listen.empty())
    rtr_.emplace(node_.relay(), config_.rtr_listen,
                 std::chrono::floor<std::chrono::seconds>(config_.rtr_refresh));
  node_.count_sockets_with([this] { return count_sockets(); });
  const http::Url& listening = server_.endpoints().front().url;
  node_.start(listening.str(), gossip_settings(config_, state_, listening));
  tell_monitor(config_);
  notify_service_manager("READY=1");
  platform_.loop.run();
  return ending_.value_or(Ending::stopped);
}

/// SQLite settles for the whole process whether a file is read-only, so everything must close.
void Daemon::await_writable_state() {
  state_watch_.start(std::chrono::seconds(1), [this] {
    if (state_.is_read_only()) {
      await_writable_state();
      return;
    }
    log_.info("{} can be written now; starting again", state_.root().string());
    shut_down(Ending::start_again);
  });
}

SocketCounts Daemon::count_sockets() {
  SocketCounts counts{.connections = server_.open_connections(),
                      .requests_sent = platform_.network.requests_sent(),
                      .log_lines_dropped = log_.dropped() + node_.access_log().dropped()};
  if (rtr_) counts.rtr = rtr_->report();
  std::vector<const http::WireCounts*> loops = server_.wire_counts();
  loops.push_back(&platform_.loop.wire());
  for (const http::WireCounts* wire : loops) {
    counts.bytes_received += wire->received;
    counts.bytes_sent += wire->sent;
  }
  return counts;
}

void Daemon::on_control(const std::string& request, const ControlSocket::Reply& reply) {
  const Json command = Json::parse(request, nullptr, false);
  if (!command.is_object() || !command.value("forget", Json()).is_string()) {
    reply(to_text({{"error", "this node does not know that command"}}));
    return;
  }
  const auto target = command["forget"].get<std::string>();
  const auto done = [this, reply, target](std::optional<std::size_t> count) {
    if (count > 0) log_.info("forgot {} for {}", rpki::counted(*count, "held manifest"), target);
    reply(to_text(count ? Json{{"forgotten", *count}}
                        : Json{{"error", "the store cannot be written"}}));
  };
  try {
    node_.relay().ledger_queue().ask(mesh::input::Forget{mesh::ForgetTarget(target)}, done);
  } catch (const rpki::BadInput& fault) {
    reply(to_text({{"error", fault.what()}}));
  }
}

// `config_` takes each part as it is applied, so whatever still differs at the end was not.
void Daemon::reload() {
  Config next = load_config(arguments_);
  hide_keys(next);
  node_.access_log().open(next.access_log);
  config_.access_log = next.access_log;
  log_.configure(config_.log = next.log);
  if (next.tls) server_.set_tls(*next.tls);
  config_.tls_cert = next.tls_cert;
  config_.tls_key = next.tls_key;
  config_.ca_file = next.ca_file;
  platform_.network.client().set_roots(http::TlsContext::for_client(config_.ca_file));
  node_.relay().reconfigure(next.relay);
  config_.relay = node_.relay().context().settings;
  config_.tals = next.tals;
  config_.slurm = next.slurm;
  config_.ta_certs = next.ta_certs;
  if (!next.membership.keys.empty() && node_.gossip() != nullptr) {
    node_.gossip()->set_membership(config_.membership = next.membership);
    config_.mesh_keys = next.mesh_keys;
  }

  const Options running = serve_options(config_);
  const Options wanted = serve_options(next);
  for (const Option& option : wanted.all()) {
    if (option.get() != running.find(option.name)->get())
      next.warnings.push_back(option.name + " has changed, which takes a restart");
  }
  tell_monitor(next);
  log_.info("reloaded the configuration");
}

void Daemon::hide_keys(const Config& config) {
  for (const store::Path& path : config.mesh_keys) rsync_.hide(path);
  for (const store::Path& path : {config.state, config.tls_key}) rsync_.hide(path);
}

void Daemon::tell_monitor(const Config& config) {
  std::vector<std::string> warnings = config.warnings;
  std::ranges::copy(confinement_warnings_, std::back_inserter(warnings));
  for (const std::string& warning : warnings) log_.warning("{}", warning);
  node_.monitor().set_warnings(std::move(warnings));
  mesh::Alerts& alerts = node_.relay().alerts();
  alerts.clear_all(mesh::AlertKind::duplicate_tal);
  if (!config.duplicate_tals.empty())
    alerts.raise(mesh::AlertKind::duplicate_tal, "",
                 fmt::to_string(fmt::join(config.duplicate_tals, "; ")));
  if (!config.tls) return;
  const auto [from, until] = config.tls->validity();
  node_.monitor().watch_certificate(config.tls_cert, {from, until});
}

void Daemon::on_hangup() {
  if (ending_) return;
  try {
    reload();
    node_.relay().alerts().clear_all(mesh::AlertKind::reload_failed);
  } catch (const std::exception& fault) {
    node_.relay().alerts().raise(
        mesh::AlertKind::reload_failed, "",
        fmt::format("{}; the configuration stays as it was", fault.what()));
  }
  node_.relay().poll_now();
}

void Daemon::shut_down(Ending ending) {
  state_watch_.stop();
  if (std::exchange(ending_, ending)) {
    platform_.loop.stop();
    return;
  }
  log_.info("shutting down");
  if (ending == Ending::stopped) notify_service_manager("STOPPING=1");
  if (node_.gossip() == nullptr) {
    drain();
    return;
  }
  farewell_.start(farewell_time, [this] { drain(); });
  node_.gossip()->leave([this] {
    if (!draining_) farewell_.start({}, [this] { drain(); });
  });
}

void Daemon::drain() {
  if (std::exchange(draining_, true)) return;
  server_.wind_down(drain_time, [this] { close_spool(); });
}

/// Last of all, so that the archive has everything that was served.
void Daemon::close_spool() {
  farewell_.start(closing_round_time, [this] {
    log_.warning(
        "the last write to the spool took too long; the next start will record those objects");
    platform_.loop.stop();
  });
  node_.close_spool([this] { platform_.loop.stop(); });
}

}  // namespace node
