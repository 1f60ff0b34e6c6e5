// The configuration of `erikmesh serve`.
#pragma once

#include "http/client/client.h"
#include "http/server/server.h"
#include "mesh/gossip/gossip.h"
#include "node/config/option.h"
#include "node/platform/stderr_log.h"
#include "node/spool/recorder.h"
#include "node/version.h"
#include "store/base/parallel.h"

namespace node {

/// What every program that pulls from relays is told.
struct PullConfig {
  store::Path state;
  std::vector<store::Path> tals;
  std::vector<store::Path> ta_certs;
  store::Path ca_file;
  std::string proxy;
  LogOptions log;
  /// Its TALs and anchor files are filled in by `load_trust`.
  mesh::Settings relay{.release = std::string(version()), .check_threads = store::core_count()};

  /// What is probably a mistake, but is no reason to stop.
  std::vector<std::string> warnings;
  /// A sentence for each TAL file that has the key of another. They are among the warnings too.
  std::vector<std::string> duplicate_tals;
  Places where;

  http::ClientOptions client_options() const;
};

struct Config : PullConfig {
  std::string name;
  std::vector<http::Url> listen{parse_listen_address("127.0.0.1:8470")};
  std::vector<http::Url> admin_listen;
  store::Path tls_cert;
  store::Path tls_key;
  unsigned threads = 1;
  std::uint64_t cache_bytes = 64U << 20U;
  http::ServerLimits server_limits;

  store::Path access_log;
  std::string rsync_program = "rsync";
  SpoolOptions spool;
  /// Unless `payloads` is given, `spool` decides it.
  bool has_payloads_setting = false;
  store::Path slurm;
  std::vector<http::Url> rtr_listen;
  mesh::Duration rtr_refresh = std::chrono::seconds(5);

  std::vector<store::Path> mesh_keys;
  /// A URL, "none", or empty to work it out.
  std::string advertise;
  /// Its keys are loaded from `mesh_keys`.
  mesh::Membership membership;

  /// Loaded from `tls_cert` and `tls_key`.
  std::optional<http::TlsContext> tls;
};

void add_trust_options(Options& options, PullConfig& config);
void add_client_options(Options& options, PullConfig& config);
void add_log_options(Options& options, LogOptions& log);
void add_limit_options(Options& options, mesh::Limits& limits);
Options serve_options(Config& config);

Flag config_flag();
/// `--config` and the flags of `serve_options`.
std::vector<Flag> serve_flags();

/// Reads the file that `--config` names, if any, and then the other flags. Throws UsageError.
void read_options(const Options& options, const Arguments& arguments);

/// Reads the TALs and trust anchor certificates, and checks the roots. Throws UsageError.
void load_trust(PullConfig& config);

constexpr std::string_view trust_is_required =
    "give --tal FILE-OR-DIR to validate from trust anchors, or --trust-sources to believe the "
    "sources";

/// The whole configuration, checked, with every file that it names read. Without any arguments it
/// is the defaults, which name no trust. Throws UsageError.
Config load_config(const Arguments& arguments);

}  // namespace node
