#include "node/config/config.h"

#include <unistd.h>

#include "node/config/slurm.h"
#include "node/platform/key_files.h"
#include "node/platform/state_folder.h"
#include "node/version.h"
#include "rpki/base/text.h"
#include "rpki/objects/authority.h"

namespace node {
namespace {

constexpr std::uint64_t max_trust_file_size = 1U << 20U;
constexpr unsigned max_threads = 256;

std::vector<store::Path> tal_files(const store::Path& path) {
  if (!std::filesystem::is_directory(path)) return {path};
  std::vector<store::Path> files;
  for (const auto& entry : std::filesystem::directory_iterator(path)) {
    const store::Path& file = entry.path();
    if (rpki::to_lower(file.extension().string()) == ".tal" &&
        !file.filename().string().starts_with('.')) {
      files.push_back(file);
    }
  }
  if (files.empty())
    rpki::reject("the folder {} has no file whose name ends in .tal", path.string());
  std::ranges::sort(files);
  return files;
}

rpki::Tal load_tal(const store::Path& file) {
  const rpki::Bytes content = store::read_file(file, max_trust_file_size);
  return rpki::naming(file.string(),
                      [&] { return rpki::parse_tal(file.stem().string(), content); });
}

rpki::Constraints load_constraints(const store::Path& file) {
  if (!std::filesystem::exists(file)) return {};
  const rpki::Bytes content = store::read_file(file, max_trust_file_size);
  return rpki::naming(file.string(), [&] {
    return rpki::Constraints(rpki::decode_text_file(rpki::as_text(content)));
  });
}

/// A TAL that a browser has saved as arin.tal.txt would otherwise cost a region, in silence.
void warn_of_skipped_tals(const store::Path& folder, PullConfig& config) {
  std::set<store::Path> files;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) files.insert(entry);
  for (const store::Path& file : tal_files(folder)) files.erase(file);
  for (const store::Path& file : files) {
    std::error_code error;
    bool is_missed = rpki::to_lower(file.filename().string()).find(".tal") != std::string::npos;
    try {
      if (!std::filesystem::is_regular_file(file, error)) continue;
      is_missed =
          std::ranges::count(config.relay.policy.tals, load_tal(file).key, &rpki::Tal::key) == 0;
    } catch (const std::runtime_error&) {
      is_missed = is_missed && !file.filename().string().starts_with('.');
    }
    if (!is_missed) continue;
    config.warnings.push_back(fmt::format(
        "{} looks like a TAL, but is skipped: only files named NAME.tal are read", file.string()));
  }
}

mesh::AnchorFile load_anchor(const store::Path& file, const std::vector<rpki::Tal>& tals) {
  mesh::AnchorFile anchor{file.string(), store::read_file(file, max_trust_file_size)};
  rpki::naming(anchor.name, [&] {
    const rpki::Certificate certificate = rpki::parse_certificate(anchor.bytes);
    rpki::require(std::ranges::count(tals, certificate.key, &rpki::Tal::key) > 0,
                  "its key is in none of the TALs");
    rpki::check_trust_anchor(certificate, certificate.key);
  });
  return anchor;
}

std::string host_name() {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  try {
    return parse_node_name(rpki::split(name.data(), '.').front());
  } catch (const rpki::BadInput&) {
    return "erikmesh";
  }
}

template <typename List>
void drop_repeats(List& list) {
  List unique;
  for (const auto& item : list) {
    if (std::ranges::find(unique, item) == unique.end()) unique.push_back(item);
  }
  list = std::move(unique);
}

void check_serving(Config& config) {
  if (config.listen.empty()) throw UsageError("listen: give at least one address");
  if (config.threads > max_threads)
    throw UsageError("{}: at most {}", config.where.of("threads"), max_threads);
  if (!config.access_log.empty() && !std::filesystem::is_directory(config.access_log.parent_path()))
    throw UsageError("{}: there is no folder {}", config.where.of("access-log"),
                     config.access_log.parent_path().string());
  if (config.tls_cert.empty() != config.tls_key.empty()) {
    throw UsageError("--tls-cert and --tls-key go together: give both");
  }
  const bool speaks_tls = std::ranges::any_of(config.listen, &http::Url::secure) ||
                          std::ranges::any_of(config.admin_listen, &http::Url::secure);
  if (config.tls_cert.empty()) {
    if (speaks_tls) throw UsageError("listening with https needs --tls-cert and --tls-key");
    return;
  }
  config.tls =
      as_usage("", [&] { return http::TlsContext::for_server(config.tls_cert, config.tls_key); });
  if (!speaks_tls) {
    config.warnings.emplace_back(
        "tls-cert is not used, and the node speaks plain HTTP: no listen address starts with "
        "https://");
  } else if (!config.ca_file.empty() && !config.mesh_keys.empty()) {
    // Connections that are open go on working, so this would show only at the next restart.
    const std::string fault = config.tls->fault_under(as_usage(
        config.where.of("ca-file"), [&] { return http::TlsContext::for_client(config.ca_file); }));
    if (!fault.empty())
      config.warnings.push_back(
          "members with this ca-file will refuse this node's tls-cert when they next connect: " +
          fault);
  }
}

void check_sources(Config& config) {
  mesh::Settings& relay = config.relay;
  drop_repeats(relay.imports);
  drop_repeats(relay.peers);
  if (relay.origins && relay.policy.trust_sources) {
    throw UsageError(
        "--origins follows the validated chain, so it needs --tal and cannot go with "
        "--trust-sources; name each origin with --rrdp or --rsync instead");
  }
  // On a first start it is a slip. Later, a source that has gone must not keep the data from being
  // served.
  if (StateFolder(config.state).has_store()) return;
  for (const store::Path& path : relay.imports) {
    std::error_code error;
    if (!std::filesystem::exists(path, error))
      throw UsageError("{}: there is no folder or archive {}", config.where.of("import"),
                       path.string());
  }
}

void settle_payloads(Config& config) {
  mesh::Settings& relay = config.relay;
  const bool are_needed = !config.slurm.empty() || !config.rtr_listen.empty();
  if (!config.has_payloads_setting)
    relay.payloads = are_needed || (!config.spool.folder.empty() && !relay.policy.trust_sources);
  if (are_needed && !relay.payloads)
    throw UsageError(
        "--rtr-listen and --slurm need the payloads, so they cannot go with --payloads=false");
  if (!config.slurm.empty())
    relay.exceptions = std::make_shared<rpki::Exceptions>(
        as_usage(config.where.of("slurm"), [&] { return read_slurm(config.slurm); }));
  if (relay.payloads && relay.policy.trust_sources) {
    throw UsageError(
        "--payloads checks each ROA against the validated chain, so it needs --tal and cannot go "
        "with --trust-sources; nor can --rtr-listen and --slurm");
  }
  if (relay.payloads && config.has_payloads_setting && !relay.policy.fqdns.empty())
    config.warnings.emplace_back(
        "with fqdn, the payloads are only those of these hosts; give them to no router");
}

void check_routers(const Config& config) {
  if (config.rtr_refresh < std::chrono::seconds(1) || config.rtr_refresh > std::chrono::hours(1))
    throw UsageError(config.where.of("rtr-refresh") + ": must be from 1s to 1h");
  if (std::ranges::any_of(config.rtr_listen, &http::Url::secure))
    throw UsageError(config.where.of("rtr-listen") +
                     ": RTR is served over plain TCP, so give HOST:PORT");
  if (!config.rtr_listen.empty() && !config.relay.policy.fqdns.empty())
    throw UsageError(
        "--rtr-listen cannot go with --fqdn: with only some hosts' ROAs, routers would take valid "
        "routes for invalid");
}

void load_mesh(Config& config) {
  mesh::Membership& membership = config.membership;
  if (config.mesh_keys.empty() && !membership.join.empty()) {
    throw UsageError(
        "--join needs --mesh-key FILE; to pull from a relay without joining it, use --peer");
  }
  for (const store::Path& file : config.mesh_keys) {
    std::ranges::copy(as_usage(config.where.of("mesh-key"), [&] { return read_mesh_keys(file); }),
                      std::back_inserter(membership.keys));
  }
  drop_repeats(membership.keys);
}

}  // namespace

http::ClientOptions PullConfig::client_options() const {
  return {user_agent(), ca_file.string(), proxy,
          std::chrono::ceil<std::chrono::milliseconds>(relay.limits.connect_timeout)};
}

void read_options(const Options& options, const Arguments& arguments) {
  if (arguments.has("--config")) {
    const store::Path file = arguments.text("--config");
    for (const TomlEntry& entry : read_toml(file).entries) options.read(entry, file.parent_path());
  }
  options.read(arguments);
}

void load_trust(PullConfig& config) {
  std::vector<rpki::Tal>& tals = config.relay.policy.tals;
  as_usage(config.where.of("tal"), [&] {
    std::vector<store::Path> files;
    for (const store::Path& path : config.tals)
      std::ranges::transform(tal_files(path), std::back_inserter(files),
                             &store::Path::lexically_normal);
    drop_repeats(files);
    for (const store::Path& file : files) {
      rpki::Tal tal = load_tal(file);
      if (const auto same = std::ranges::find(tals, tal.key, &rpki::Tal::key); same != tals.end()) {
        config.warnings.push_back(config.duplicate_tals.emplace_back(
            fmt::format("{} has the same key as {}, so a region is probably missing", file.string(),
                        files.at(static_cast<std::size_t>(same - tals.begin())).string())));
      }
      tal.constraints = load_constraints(store::Path(file).replace_extension(".constraints"));
      tals.push_back(std::move(tal));
    }
    for (const store::Path& path : config.tals) {
      if (std::filesystem::is_directory(path)) warn_of_skipped_tals(path, config);
    }
  });
  as_usage(config.where.of("ta-cert"), [&] {
    for (const store::Path& file : config.ta_certs)
      config.relay.anchor_files.push_back(load_anchor(file, tals));
  });
  if (!config.ca_file.empty())
    as_usage(config.where.of("ca-file"), [&] { http::TlsContext::for_client(config.ca_file); });
}

Config load_config(const Arguments& arguments) {
  Config config;
  config.relay.rsync_poll_interval = {};
  read_options(serve_options(config), arguments);
  if (config.relay.rsync_poll_interval == mesh::Duration())
    config.relay.rsync_poll_interval = config.relay.poll_interval * 10;
  if (config.state.empty()) config.state = StateFolder::default_path();
  if (config.name.empty()) config.name = host_name();
  if (config.tals.empty() && !config.relay.policy.trust_sources && !arguments.empty()) {
    throw UsageError(std::string(trust_is_required));
  }
  load_trust(config);
  check_serving(config);
  check_sources(config);
  check_routers(config);
  settle_payloads(config);
  load_mesh(config);
  return config;
}

}  // namespace node
