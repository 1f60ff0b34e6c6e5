// The table of settings.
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
  options.path("state", "DIR",
               "The folder for the node's database and identity; default ~/.local/state/erikmesh",
               config.state);
  options.text("name", "NAME",
               "The name that other members and archives show; default the host name", config.name,
               parse_node_name);
  options.duration("grace",
                   "How long a replaced object can still be fetched, for clients in mid-sync",
                   config.relay.grace);
}

void add_serving_options(Options& options, Config& config) {
  options.group("Serving");
  options.many("listen", "HOST:PORT",
               "An address to serve clients and members on; https://HOST:PORT for TLS",
               config.listen, parse_listen_address, format_listen_address);
  options.many("admin-listen", "HOST:PORT",
               "An address for the status page and metrics; without it they are on --listen, for "
               "loopback clients only",
               config.admin_listen, parse_listen_address, format_listen_address);
  options.path("tls-cert", "FILE", "The server's certificate chain, as PEM", config.tls_cert);
  options.path("tls-key", "FILE", "The server's key, as PEM", config.tls_key);
  options.count("threads", "Threads that answer requests", config.threads);
  options.size("cache-size", "Memory for caching responses", config.cache_bytes);
  options.count("max-connections", "Open connections; at the limit, a new one replaces an idle one",
                config.server_limits.connections);
  options.size("max-buffer-size", "Memory for requests that are being received or answered",
               config.server_limits.buffer_bytes);
}

void add_source_options(Options& options, Config& config) {
  mesh::Settings& relay = config.relay;
  options.group("Sources");
  options.paths("import", "DIR",
                "Read objects from a folder laid out as host/module/path, at each poll; or from an "
                "RPKISPOOL initstate archive",
                relay.imports);
  options.urls("peer", "Sync from this Erik relay, which need not be erikmesh", relay.peers);
  options.toggle("origins",
                 "Fetch from the repositories that TALs and certificates name, as a validator does",
                 relay.origins);
  options.many(
      "rrdp", "URL", "Fetch from the RRDP repository with this notification file", relay.rrdp_urls,
      [](std::string_view text) { return http::Url::parse(rpki::trim(text)).str(); },
      std::identity());
  options.many(
      "rsync", "URI", "Fetch from this rsync module or directory", relay.rsync_uris,
      [](std::string_view text) {
        rpki::require(!rpki::starts_with_any_case(rpki::trim(text), "http"),
                      "takes an rsync:// URI; for a web address, use --rrdp or --peer");
        return rpki::RsyncUri(rpki::trim(text)).as_directory();
      },
      &rpki::RsyncUri::str);
  options.toggle("allow-private-hosts", "Let certificates name loopback or private addresses",
                 relay.allow_private_hosts);
  options.text("rsync-program", "PROGRAM", "The rsync program to run", config.rsync_program,
               [](std::string_view text) { return std::string(text); });
  options.duration("poll-interval", "How often to ask each source for changes; SIGHUP asks at once",
                   relay.poll_interval);
  options.duration("rsync-poll-interval", "How often to run rsync; default ten poll intervals",
                   relay.rsync_poll_interval);
  options.duration("peer-poll-interval",
                   "How often to ask peers and members; 0s means as --poll-interval",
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
  options.paths("mesh-key", "FILE",
                "Be a member of the mesh that shares this key; give two while changing keys",
                config.mesh_keys);
  options.urls("join", "Any member of the mesh, which introduces this node to the others",
               config.membership.join);
  options.text("advertise", "URL",
               "The URL at which members reach this node, if not --listen; 'none' if they cannot",
               config.advertise, parse_advertised_url);
  options.toggle("tals-may-differ", "Raise no alert if this member's TALs differ from the others'",
                 config.relay.tals_may_differ);
  options.many("ban", "ID", "Refuse the member with this id, as `erikmesh status` shows it",
               config.membership.banned, parse_member_id, &mesh::MemberId::base64url);
}

}  // namespace

void add_trust_options(Options& options, PullConfig& config) {
  mesh::Policy& policy = config.relay.policy;
  options.paths("tal", "FILE-OR-DIR", "A trust anchor locator, or a folder of .tal files",
                config.tals);
  options.paths("ta-cert", "FILE", "A trust anchor's certificate, for when no source has it",
                config.ta_certs);
  options.many("fqdn", "NAME", "Take only what these repository hosts publish", policy.fqdns,
               parse_fqdn, &rpki::Fqdn::str);
  options.moment("at", "Check dates against this fixed time, for recorded data", policy.at);
}

void add_client_options(Options& options, PullConfig& config) {
  options.path("ca-file", "FILE", "More root certificates to trust for outgoing HTTPS, as PEM",
               config.ca_file);
  options.text("proxy", "URL",
               "An HTTP proxy for peers and repositories; default $https_proxy or $http_proxy",
               config.proxy, [](std::string_view text) {
                 return text.empty() ? std::string() : http::parse_proxy_url(rpki::trim(text));
               });
}

void add_log_options(Options& options, LogOptions& log) {
  options.group("Logging");
  options.choice("log-level", "Log messages of this level and above", log.level,
                 {"debug", "info", "warning", "error"});
  options.choice("log-format", "The format of the log on standard error", log.format,
                 {"text", "json"});
}

void add_limit_options(Options& options, mesh::Limits& limits) {
  options.group("Limits on sources");
  options.size("max-object-size", "The largest object", limits.object_bytes);
  options.size("max-bulk-size",
               "The largest RRDP file, rsync module or Erik snapshot, decompressed",
               limits.bulk_bytes);
  options.size("max-stored-size",
               "The most that the objects under one trust anchor may add up to; each CA may have "
               "half as much below it as its parent may",
               limits.stored_bytes);
  options.size("max-tree-size", "The most that one peer's lists of manifests may add up to",
               limits.tree_bytes);
  options.count("max-manifest-files", "The most files on one manifest", limits.manifest_files);
  options.count("max-ca-depth", "The most levels of CAs below a trust anchor", limits.ca_depth);
  options.count("max-cas",
                "The most CAs under one trust anchor; each CA may have half as many below it as "
                "its parent may",
                limits.cas);
  options.count("max-repositories", "The most repositories under one trust anchor",
                limits.repositories);
  options.count("max-repository-objects", "The most objects in one repository",
                limits.repository_objects);
  options.count("max-payloads", "The most VRPs and other payloads; one CA may have a quarter",
                limits.payloads);
  options.count("max-deltas",
                "The most RRDP deltas to fetch in a row; beyond that, take the snapshot",
                limits.deltas);
  options.count("max-fetches", "The most repositories to fetch from at once", limits.fetches);
  options.count("max-requests", "The most requests to have open with one peer", limits.requests);
  options.duration("max-withdrawal-delay",
                   "How long a manifest that removes files waits for the rest of its update",
                   limits.withdrawal_delay);
  options.duration("connect-timeout", "How long to wait for a connection", limits.connect_timeout);
  options.duration("idle-timeout", "How long to wait for more of a response", limits.idle_timeout);
  options.duration("total-timeout", "How long one whole transfer may take", limits.total_timeout);
}

Options serve_options(Config& config) {
  Options options(config.where);
  add_node_options(options, config);
  add_serving_options(options, config);
  options.group("Trust");
  add_trust_options(options, config);
  options.toggle(
      "trust-sources",
      "Do not validate the certificate chain; hashes, dates and manifest numbers are still checked",
      config.relay.policy.trust_sources);
  const auto parse_payloads = [&config](std::string_view text) {
    config.has_payloads_setting = true;
    return parse_switch(text);
  };
  options.bare("payloads", "",
               "Also validate ROAs, ASPAs and router keys; on by default with --spool and --tal",
               config.relay.payloads, parse_payloads);
  add_source_options(options, config);
  add_client_options(options, config);
  add_mesh_options(options, config);
  options.group("Routers");
  options.many("rtr-listen", "HOST:PORT",
               "An address to serve routers on, by RTR; turns --payloads on", config.rtr_listen,
               parse_listen_address, format_listen_address);
  options.duration("rtr-refresh", "How often routers are told to ask", config.rtr_refresh);
  options.path("slurm", "FILE", "Local exceptions to the payloads (RFC 8416); turns --payloads on",
               config.slurm);
  options.group("History");
  options.path("spool", "DIR",
               "Record the history of what is served in this folder, as RPKISPOOL archives",
               config.spool.folder);
  options.duration("spool-interval", "How often to add to the record", config.spool.interval);
  options.duration("spool-retention", "How long to keep a day's archives; 0s means for ever",
                   config.spool.retention, parse_duration);
  add_log_options(options, config.log);
  options.path("access-log", "FILE", "Log each request to this file; SIGHUP reopens it",
               config.access_log);
  add_limit_options(options, config.relay.limits);
  return options;
}

Flag config_flag() {
  return {"--config", "FILE", "A TOML file with these flags as its keys; flags override it"};
}

std::vector<Flag> serve_flags() {
  Config defaults;
  std::vector<Flag> flags = serve_options(defaults).flags();
  flags.insert(flags.begin(), config_flag());
  return flags;
}

}  // namespace node
