// The table of settings.
#include "http/client/proxy.h"
#include "node/config/config.h"
#include "rpki/base/text.h"

namespace node {
namespace {

std::string format_listen_address(const http::Url& url) {
  const http::Url with_port{.host = url.host, .port = 80};
  return fmt::format("{}{}:{}", url.secure ? "https://" : "", with_port.authority(), url.port);
}

void add_node_options(Options& options, Config& config) {
  options.group("Node");
  options.path("state", "DIR", "Where the store and identity live; default ~/.local/state/erikmesh",
               config.state);
  options.text("name", "NAME", "The node's name; default the host's", config.name, parse_node_name);
  options.duration("grace", "How long a superseded object stays fetchable", config.relay.grace);
}

void add_serving_options(Options& options, Config& config) {
  options.group("Serving");
  options.many("listen", "HOST:PORT", "Where to serve; https://HOST:PORT for TLS", config.listen,
               parse_listen_address, format_listen_address);
  options.many("admin-listen", "HOST:PORT",
               "Where the operator's routes are; default on --listen, for loopback clients",
               config.admin_listen, parse_listen_address, format_listen_address);
  options.path("tls-cert", "FILE", "The server's certificate chain, as PEM", config.tls_cert);
  options.path("tls-key", "FILE", "The server's key, as PEM", config.tls_key);
  options.count("threads", "Loops that serve requests", config.threads);
  options.size("cache-size", "Memory for ready-made responses", config.cache_bytes);
  options.count("max-connections", "Client connections; the least useful makes room",
                config.server_limits.connections);
  options.size("max-buffer-size", "Memory for requests under way",
               config.server_limits.buffer_bytes);
}

void add_source_options(Options& options, Config& config) {
  mesh::Settings& relay = config.relay;
  options.group("Sources");
  options.paths("import", "DIR",
                "A host/module/path tree, rescanned at each poll; or an initstate archive",
                relay.imports);
  options.urls("peer", "An Erik relay to pull from", relay.peers);
  options.toggle("origins", "Fetch from the publication points that TALs and certificates name",
                 relay.origins);
  options.many(
      "rrdp", "URL", "One RRDP repository, by its notification file", relay.rrdp_urls,
      [](std::string_view text) { return http::Url::parse(rpki::trim(text)).str(); },
      std::identity());
  options.many(
      "rsync", "URI", "One rsync module or directory", relay.rsync_uris,
      [](std::string_view text) {
        rpki::require(!rpki::starts_with_any_case(rpki::trim(text), "http"),
                      "takes an rsync:// URI; for a web address, use --rrdp or --peer");
        return rpki::RsyncUri(rpki::trim(text)).as_directory();
      },
      [](const rpki::RsyncUri& uri) { return uri.str(); });
  options.toggle("allow-private-hosts", "Let certificates name loopback or private addresses",
                 relay.allow_private_hosts);
  options.text("rsync-program", "PROGRAM", "The rsync to run", config.rsync_program,
               [](std::string_view text) { return std::string(text); });
  options.one(
      "poll-interval", "DURATION", "Between polls of each source; SIGHUP polls at once",
      relay.poll_interval,
      [&config](std::string_view text) {
        const mesh::Duration interval = parse_positive_duration(text);
        if (!config.has_rsync_interval) config.relay.rsync_poll_interval = interval;
        return interval;
      },
      format_duration);
  options.one(
      "rsync-poll-interval", "DURATION",
      "For rsync alone; follows --poll-interval if that is given", relay.rsync_poll_interval,
      [&config](std::string_view text) {
        config.has_rsync_interval = true;
        return parse_positive_duration(text);
      },
      format_duration);
  options.duration("peer-poll-interval",
                   "For peers and members alone; 0s for the same as --poll-interval",
                   relay.peer_poll_interval, parse_duration);
}

mesh::MemberId parse_member_id(std::string_view text) {
  const auto id = mesh::MemberId::from_base64url(rpki::trim(text));
  if (!id)
    rpki::reject("'{}' is not a member's id: 43 characters, as `erikmesh status` shows it",
                 rpki::printable(text));
  return *id;
}

std::string parse_advertised_url(std::string_view text) {
  if (rpki::to_lower(rpki::trim(text)) == "none") return "none";
  std::string url = parse_base_url(text);
  const http::Url parts = http::Url::parse(url);
  const auto address = http::Address::parse(parts.host, 0);
  if (parts.port == 0 || (address && address->is_unspecified()))
    rpki::reject("others cannot connect to {}; give this node's own name or address, and port",
                 url);
  if (url.size() > mesh::longest_member_url)
    rpki::reject("is longer than {} characters", mesh::longest_member_url);
  return url;
}

void add_mesh_options(Options& options, Config& config) {
  options.group("Mesh");
  options.paths("mesh-key", "FILE", "Be a member; give two keys while rotating", config.mesh_keys);
  options.urls("join", "A member to start from", config.membership.join);
  options.text("advertise", "URL",
               "How others reach this node, if not at --listen; 'none' to only dial out",
               config.advertise, parse_advertised_url);
  options.toggle("tals-may-differ", "This member has other TALs than the rest on purpose",
                 config.relay.tals_may_differ);
  options.many("ban", "ID", "Refuse the member with this id", config.membership.banned,
               parse_member_id, [](const mesh::MemberId& id) { return id.base64url(); });
}

}  // namespace

void add_trust_options(Options& options, PullConfig& config) {
  mesh::Policy& policy = config.relay.policy;
  options.paths("tal", "FILE-OR-DIR", "A trust anchor locator, or a folder of .tal files",
                config.tals);
  options.paths("ta-cert", "FILE", "A trust anchor's certificate, for when no source has it",
                config.ta_certs);
  options.many("fqdn", "NAME", "Carry only these hosts", policy.fqdns, parse_fqdn,
               [](const rpki::Fqdn& fqdn) { return fqdn.str(); });
  options.moment("at", "Judge validity at this fixed time, for recorded data", policy.at);
}

void add_client_options(Options& options, PullConfig& config) {
  options.path("ca-file", "FILE", "Extra roots for outgoing HTTPS, as PEM", config.ca_file);
  options.text("proxy", "URL", "For peers and origins; default $https_proxy and its kin",
               config.proxy, [](std::string_view text) {
                 return text.empty() ? std::string() : http::parse_proxy_url(rpki::trim(text));
               });
}

void add_log_options(Options& options, LogOptions& log) {
  options.group("Logging");
  options.choice("log-level", "The least that is logged", log.level,
                 {"debug", "info", "warning", "error"});
  options.choice("log-format", "Of each line on standard error", log.format, {"text", "json"});
}

void add_limit_options(Options& options, mesh::Limits& limits) {
  options.group("Limits on sources");
  options.size("max-object-size", "One object", limits.object_bytes);
  options.size("max-bulk-size", "An RRDP file or bulk response, decompressed", limits.bulk_bytes);
  options.size("max-tree-size", "All the partitions of one peer", limits.tree_bytes);
  options.count("max-manifest-files", "Files on a manifest", limits.manifest_files);
  options.count("max-ca-depth", "Levels of CAs below a trust anchor", limits.ca_depth);
  options.count("max-cas", "CAs under one trust anchor; a CA may have half as many as its parent",
                limits.cas);
  options.count("max-repositories", "Repositories under one trust anchor", limits.repositories);
  options.count("max-repository-objects", "Objects in one repository", limits.repository_objects);
  options.count("max-deltas", "RRDP deltas before the snapshot is taken instead", limits.deltas);
  options.count("max-fetches", "Repositories being fetched at once", limits.fetches);
  options.count("max-requests", "Requests in flight to one peer", limits.requests);
  options.duration("max-withdrawal-delay",
                   "How long a manifest that removes files waits for the rest of its update",
                   limits.withdrawal_delay);
  options.duration("connect-timeout", "To make a connection", limits.connect_timeout);
  options.duration("idle-timeout", "For a response to bring its next bytes", limits.idle_timeout);
  options.duration("total-timeout", "For one whole transfer", limits.total_timeout);
}

Options serve_options(Config& config) {
  Options options;
  add_node_options(options, config);
  add_serving_options(options, config);
  options.group("Trust");
  add_trust_options(options, config);
  options.toggle("trust-sources", "Do not validate the chain: believe the sources",
                 config.relay.policy.trust_sources);
  const auto parse_payloads = [&config](std::string_view text) {
    config.has_payloads_setting = true;
    return parse_switch(text);
  };
  options
      .one("payloads", "",
           "Also validate ROAs, ASPAs and router keys; on by default with --spool and --tal",
           config.relay.payloads, parse_payloads, [](bool on) { return on ? "true" : "false"; })
      .is_bare = true;
  add_source_options(options, config);
  add_client_options(options, config);
  add_mesh_options(options, config);
  options.group("History");
  options.path("spool", "DIR", "Record history as RPKISPOOL", config.spool.folder);
  options.duration("spool-interval", "Between recording rounds", config.spool.interval);
  options.duration("spool-retention", "How long to keep a day after it has ended; 0s for ever",
                   config.spool.retention, parse_duration);
  add_log_options(options, config.log);
  options.path("access-log", "FILE", "Log each request here; SIGHUP opens it anew",
               config.access_log);
  add_limit_options(options, config.relay.limits);
  return options;
}

Flag config_flag() {
  return {"--config", "FILE", "A TOML file whose keys are these flags; flags win"};
}

std::vector<Flag> serve_flags() {
  Config defaults;
  std::vector<Flag> flags = serve_options(defaults).flags();
  flags.insert(flags.begin(), config_flag());
  return flags;
}

}  // namespace node
