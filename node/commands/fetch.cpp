#include "node/cli/progress.h"
#include "node/client/config.h"
#include "node/client/sync.h"
#include "node/commands/commands.h"
#include "node/commands/tree_output.h"
#include "node/json.h"
#include "node/platform/state_folder.h"
#include "rpki/base/text.h"
#include "rpki/objects/skim.h"

namespace node {
namespace {

struct FetchReport {
  SyncResult sync;
  store::TreeWriter::Counts files;
  mesh::HeadList heads;
  /// Asked for, or written before, and left as they were.
  std::set<rpki::Fqdn> failed;
  /// Named by a certificate, but no relay has ever had them.
  std::set<rpki::Fqdn> absent;
  /// The TALs for which no relay has a valid certificate.
  std::vector<std::string> missing_anchors;
  /// Why the relays are too old for max-age, if they are.
  std::optional<std::string> too_old;
  std::vector<mesh::SourceStatus> relays;
  std::uint64_t requests = 0;
  std::uint64_t bytes = 0;
  std::uint64_t snapshots = 0;
  std::uint64_t segments = 0;
  bool validated = false;
  double seconds = 0;

  bool succeeded() const {
    return failed.empty() && !heads.empty() && !too_old && sync.unwritten.empty();
  }
};

/// Those that the relays offer, and those of the trust anchors.
std::set<rpki::Fqdn> offered_hosts(const Relays& relays) {
  std::set<rpki::Fqdn> hosts;
  for (const rpki::RsyncUri& uri : relays.anchor_uris()) hosts.insert(uri.host());
  for (const auto& [relay, word] : relays.words()) {
    for (const auto& [host, head] : word.heads) hosts.insert(host);
  }
  return hosts;
}

/// The hosts on which the folder's CAs publish. Reading each certificate is slow, so a relay's word
/// is taken for it where there is one.
std::set<rpki::Fqdn> named_hosts(const Relays& relays, const Mirror& mirror) {
  std::set<rpki::Fqdn> hosts;
  for (const auto& [relay, word] : relays.words()) {
    for (const auto& [uri, module] : word.statement ? word.statement->modules : mesh::Freshness()) {
      if (module.own().cas > 0) hosts.insert(uri.host());
    }
  }
  if (!hosts.empty()) return hosts;
  mirror.for_each("rsync://", ".cer", [&](const rpki::RsyncUri&, const rpki::Bytes& certificate) {
    if (const auto host = rpki::skim_repository_host(certificate)) hosts.insert(*host);
  });
  return hosts;
}

/// One relay that vouches for one module shows that the relays are not cut off.
std::optional<std::string> find_too_old(const Relays& relays, const mesh::HeadList& heads) {
  std::string objections;
  for (const auto& [relay, word] : relays.words()) {
    std::string objection =
        relays.objection(relay, rpki::RsyncUri("rsync://" + heads.begin()->first.str() + "/any/"));
    for (const auto& [uri, module] : word.statement ? word.statement->modules : mesh::Freshness()) {
      if (!objection.empty() && module.own().cas > 0) objection = relays.objection(relay, uri);
    }
    if (objection.empty()) return std::nullopt;
    objections += fmt::format("; {}: {}", relays.peers().at(relay).url(), objection);
  }
  return "the relays are out of date" + objections;
}

void judge_hosts(const Relays& relays, const std::set<rpki::Fqdn>& named, FetchReport& report) {
  const mesh::Policy& policy = relays.context().settings.policy;
  for (const auto& [name, host] : report.sync.hosts) {
    bool is_offered = false;
    for (const auto& [relay, word] : relays.words()) {
      if (!word.heads.contains(name)) continue;
      is_offered = true;
      if (host.has_current_manifest && host.delivered.contains(relay) &&
          !host.lacking.contains(relay))
        report.heads.emplace(name, word.heads.at(name));
    }
    if (report.heads.contains(name)) continue;
    const bool has_broken_off = is_offered && (host.delivered.empty() || !host.lacking.empty());
    if (has_broken_off || host.has_manifests || policy.fqdns.contains(name))
      report.failed.insert(name);
  }
  for (const rpki::Fqdn& name : named) {
    if (policy.carries(name) && !report.heads.contains(name) && !report.failed.contains(name))
      report.absent.insert(name);
  }
}

std::vector<std::string> missing_anchors(const mesh::Policy& policy, const Mirror& mirror) {
  std::vector<std::string> names;
  for (const rpki::Tal& tal : policy.tals) {
    bool is_wanted = false;
    bool is_there = false;
    for (const std::string& text : tal.uris) {
      const auto uri = rpki::RsyncUri::parse(text);
      is_wanted = is_wanted || (uri && mirror.covers(*uri));
      is_there = is_there || (uri && mirror.read(*uri));
    }
    if (is_wanted && !is_there) names.push_back(tal.name);
  }
  return names;
}

FetchReport bring_up_to_date(const ClientConfig& config, const store::Path& out) {
  const mesh::Policy& policy = config.relay.policy;
  store::TreeWriter writer(out, record_for(config.state, out),
                           store::TreeWriter::Dating::by_object);
  Mirror mirror({.prefix = "rsync://",
                 .destination = out,
                 .selects =
                     [&](const std::string& path) {
                       const auto host =
                           policy.fqdns.empty() ? std::nullopt : rpki::host_of("rsync://" + path);
                       return !host || policy.carries(*host);
                     },
                 .deletes = true,
                 .writer = &writer});
  const Notes notes(out, config.state);
  ClientProcess process(config, "");
  Relays relays(process.context, config.max_age, out);
  Progress progress;
  mesh::Timer ticker(process.platform.runtime);
  const mesh::Task tick = [&] {
    progress.show([&] {
      return fmt::format("fetched {}; {} files written",
                         about_size(process.platform.network.bytes_received()),
                         writer.counts().written);
    });
    ticker.start(std::chrono::milliseconds(100), tick);
  };
  tick();

  FetchReport report{.validated = !policy.tals.empty()};
  std::set<rpki::Fqdn> hosts = policy.fqdns.empty() ? written_fqdns(writer) : policy.fqdns;
  if (policy.fqdns.empty()) hosts.merge(offered_hosts(relays));
  std::set<rpki::Fqdn> named;
  // A relay that cannot list its hosts is asked for each that a certificate turns out to name.
  for (bool has_more = true; has_more;) {
    std::optional<Sync> sync;
    process.run([&](const mesh::Task& done) {
      relays.ask(hosts, true,
                 {.longest = config.relay.limits.idle_timeout, .grace = Relays::Waits().longest},
                 [&, done] {
                   if (policy.fqdns.empty()) hosts.merge(offered_hosts(relays));
                   sync.emplace(relays, mirror, notes, SyncPlan{hosts},
                                [&, done](const SyncResult& result) {
                                  report.sync = result;
                                  done();
                                });
                 });
    });
    named = named_hosts(relays, mirror);
    has_more = policy.fqdns.empty() && !std::ranges::includes(hosts, named) &&
               std::ranges::any_of(relays.words(), [&](const auto& entry) {
                 return !entry.second.statement && !relays.peers().at(entry.first).lists_heads();
               });
    if (has_more) hosts.insert(named.begin(), named.end());
  }
  writer.finish();
  judge_hosts(relays, named, report);
  report.missing_anchors = missing_anchors(policy, mirror);
  if (config.max_age > mesh::Duration() && !report.heads.empty())
    report.too_old = find_too_old(relays, report.heads);
  report.files = writer.counts();
  report.files.unchanged = report.sync.files - std::min(report.sync.files, report.files.written);
  for (const auto& [relay, peer] : relays.peers()) report.relays.push_back(peer.status());
  report.requests = process.platform.network.requests_sent();
  report.bytes = process.platform.network.bytes_received();
  report.snapshots = relays.prefetcher().snapshots();
  report.segments = relays.prefetcher().segments();
  return report;
}

Json fetch_json(const FetchReport& report) {
  const SyncResult& sync = report.sync;
  Json heads = Json::object();
  for (const auto& [fqdn, head] : report.heads) heads[fqdn.str()] = head.base64url();
  Json relays = Json::array();
  for (const mesh::SourceStatus& relay : report.relays) {
    relays.push_back({{"url", relay.name},
                      {"state", relay.state},
                      {"requests", relay.requests},
                      {"errors", relay.errors},
                      {"last_error", null_if_empty(relay.last_error)}});
  }
  return {{"ok", report.succeeded()},
          {"heads", heads},
          {"failed", names_of(report.failed)},
          {"absent", names_of(report.absent)},
          {"written", report.files.written},
          {"unchanged", report.files.unchanged},
          {"deleted", report.files.deleted},
          {"refused", sync.refused},
          {"requests", report.requests},
          {"bytes", report.bytes},
          {"snapshots", report.snapshots},
          {"segments", report.segments},
          {"patches", sync.patches},
          {"seconds", report.seconds},
          {"relays", relays},
          {"validated", report.validated},
          {"missing_anchors", report.missing_anchors},
          {"too_old", report.too_old.has_value()}};
}

void print_summary(const FetchReport& report) {
  fmt::print("{} {}: {} written, {} deleted, {} unchanged; {}, {}, {:.1f} s\n",
             rpki::counted(report.heads.size(), "FQDN"),
             report.too_old ? "from relays that are out of date" : "up to date",
             rpki::counted(report.files.written, "file"), report.files.deleted,
             report.files.unchanged, rpki::counted(report.requests, "request"),
             about_size(report.bytes), report.seconds);
  if (!report.validated)
    fmt::print("  signatures not followed up to trust anchors, since no --tal was given\n");
  for (const mesh::SourceStatus& relay : report.relays) {
    fmt::print("  {}: {}{}\n", relay.name, relay.state == "starting" ? "no answer" : relay.state,
               relay.last_error.empty() ? "" : " (" + relay.last_error + ")");
  }
  for (const std::string& tal : report.missing_anchors)
    fmt::print("  no relay has the trust anchor of the TAL {}\n", tal);
  for (const rpki::Fqdn& fqdn : report.absent)
    fmt::print("  no relay has valid data for {}\n", fqdn.str());
}

Options fetch_options(ClientConfig& config, store::Path& out) {
  Options options = client_options(config);
  options.group("");
  options.path("out", "DIR", "The folder for the copy, which is laid out as host/module/path", out);
  return options;
}

int fetch(const Arguments& arguments) {
  const auto start = std::chrono::steady_clock::now();
  ClientConfig config;
  store::Path out;
  read_options(fetch_options(config, out), arguments);
  if (out.empty()) throw UsageError("--out DIR is required");
  if (config.relay.peers.empty()) throw UsageError("--relay URL is required");
  prepare_client(config);
  if (config.state.empty())
    config.state = StateFolder::cache_path("fetch-" + record_for("", out).filename().string());

  const StateFolder state(config.state);
  const store::FileLock lock = state.lock_as_client();
  FetchReport report = bring_up_to_date(config, out);
  report.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();

  if (arguments.is_on("--json")) {
    fmt::print("{}", to_text(fetch_json(report)));
  } else {
    print_summary(report);
  }
  for (const rpki::Fqdn& fqdn : report.failed)
    tell("no relay could supply {}; its files are left as they were", fqdn.str());
  for (const auto& [directory, cause] : report.sync.unwritten)
    tell("{}; the other publication points are written", cause);
  if (report.too_old) tell("{}", *report.too_old);
  if (report.heads.empty() && report.failed.empty()) tell("no relay could supply any FQDN");
  return report.succeeded() ? 0 : 1;
}

}  // namespace

Command fetch_command() {
  ClientConfig defaults;
  store::Path out;
  std::vector<Flag> flags = fetch_options(defaults, out).flags();
  flags.push_back(config_flag());
  flags.push_back(json_flag());
  return {.name = "fetch",
          .summary = "Copy the RPKI from relays into a folder, or bring such a copy up to date",
          .flags = std::move(flags),
          .examples = {"erikmesh fetch --relay https://a.example.net --relay https://b.example.net "
                       "--tal /etc/tals --out rpki",
                       "erikmesh fetch --relay http://127.0.0.1:8470 --fqdn rpki.example.net --out "
                       "rpki --json"},
          .run = fetch};
}

}  // namespace node
