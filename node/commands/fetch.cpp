#include <fmt/format.h>

#include "node/client/sync.h"
#include "node/commands/commands.h"
#include "node/commands/tree_output.h"
#include "node/json.h"
#include "node/platform/state_folder.h"
#include "node/stand_in/age.h"
#include "rpki/base/text.h"

namespace node {
namespace {

struct FetchReport {
  SyncResult sync;
  store::TreeWriter::Counts files;
  /// Asked for, or written before, and left as they were.
  std::set<rpki::Fqdn> failed;
  /// Named by a certificate, but no relay has ever had them.
  std::set<rpki::Fqdn> absent;
  /// The TALs for which no relay has a valid certificate.
  std::vector<std::string> missing_anchors;
  /// Why the relays are too old for max-age, if they are.
  std::optional<std::string> too_old;
  bool validated = false;
  double seconds = 0;

  bool succeeded() const { return failed.empty() && !sync.supplied.empty() && !too_old; }
};

void write_tree(const PullConfig& config, const store::Path& out, FetchReport& report) {
  const mesh::Policy& policy = config.relay.policy;
  const SyncResult& sync = report.sync;
  const auto database = store::open_for_reading(StateFolder(config.state).store_file());
  store::TreeWriter writer(out, record_for(config.state, out),
                           store::TreeWriter::Dating::by_object);

  std::set<rpki::Fqdn> unreached;
  std::set<rpki::Fqdn> expected = policy.fqdns.empty() ? written_fqdns(writer) : policy.fqdns;
  std::set<rpki::Fqdn> to_write = sync.supplied;
  // A trust anchor's certificate may be on a host where no manifest is.
  for (const rpki::Fqdn& host : store::hosts_in(*database)) {
    if (policy.carries(host) && !sync.heads.contains(host) && !sync.offered.contains(host) &&
        !sync.chain_fqdns.contains(host) && !sync.supplied.empty())
      to_write.insert(host);
  }
  for (const rpki::Fqdn& fqdn : expected) {
    if (to_write.contains(fqdn)) continue;
    const bool has_left_the_chain =
        !policy.trust_sources && policy.fqdns.empty() && !sync.chain_fqdns.contains(fqdn);
    (has_left_the_chain ? unreached : report.failed).insert(fqdn);
  }
  for (const rpki::Fqdn& fqdn : policy.trust_sources ? sync.offered : sync.chain_fqdns) {
    if (to_write.contains(fqdn) || expected.contains(fqdn) || !policy.carries(fqdn)) continue;
    (sync.incomplete.contains(fqdn) ? report.failed : report.absent).insert(fqdn);
  }
  const std::vector<store::Anchor> anchors = store::load_anchors(*database);
  for (const rpki::Tal& tal : policy.tals) {
    if (std::ranges::count(anchors, tal.key.id(), &store::Anchor::key_id) == 0)
      report.missing_anchors.push_back(tal.name);
  }
  // A host drops out of the chain also when the one above it has failed, or a trust anchor is
  // missing.
  const bool is_chain_whole = report.succeeded() && report.missing_anchors.empty();
  (is_chain_whole ? to_write : report.failed).merge(unreached);

  write_fqdns(*database, to_write, sync.support, writer);
  writer.finish();
  report.files = writer.counts();
}

std::optional<std::string> check_max_age(ClientConfig config, const SyncResult& sync) {
  if (config.max_age == mesh::Duration() || sync.supplied.empty()) return std::nullopt;
  const store::Path scratch = std::exchange(config.state, {});
  config.log.level = mesh::Level::error;
  Client client(config, {}, scratch);
  const auto is_fresh = [&](const rpki::Fqdn& fqdn) {
    return client.now - sync.heads.at(fqdn).time <= config.max_age;
  };
  if (std::ranges::any_of(sync.supplied, is_fresh)) return std::nullopt;
  // The hosts that were asked for may just be quiet, so the relays' other hosts count too.
  RelaySet relays;
  for (const rpki::Fqdn& fqdn : sync.supplied) {
    for (const auto& [relay, head] : client.relays.heads(fqdn)) relays.insert(relay);
  }
  return check_age(client, relays, config.max_age);
}

Json fetch_json(const FetchReport& report) {
  const SyncResult& sync = report.sync;
  Json heads = Json::object();
  for (const rpki::Fqdn& fqdn : sync.supplied)
    heads[fqdn.str()] = sync.heads.at(fqdn).current.base64url();
  Json relays = Json::array();
  for (const mesh::SourceStatus& relay : sync.relays) {
    relays.push_back({{"url", relay.name},
                      {"state", relay.state},
                      {"requests", relay.requests},
                      {"errors", relay.errors},
                      {"last_error", relay.last_error.empty() ? Json() : Json(relay.last_error)}});
  }
  return {{"ok", report.succeeded()},
          {"heads", heads},
          {"failed", names_of(report.failed)},
          {"absent", names_of(report.absent)},
          {"written", report.files.written},
          {"unchanged", report.files.unchanged},
          {"deleted", report.files.deleted},
          {"refused", sync.refused},
          {"requests", sync.requests},
          {"bytes", sync.bytes},
          {"snapshots", sync.snapshots},
          {"segments", sync.segments},
          {"patches", sync.patches},
          {"seconds", report.seconds},
          {"relays", relays},
          {"validated", report.validated},
          {"missing_anchors", report.missing_anchors},
          {"too_old", report.too_old.has_value()}};
}

void print_summary(const FetchReport& report) {
  const SyncResult& sync = report.sync;
  fmt::print("{} {}: {} written, {} deleted, {} unchanged; {}, {}, {:.1f} s\n",
             rpki::counted(sync.supplied.size(), "FQDN"),
             report.too_old ? "from relays that are out of date" : "up to date",
             rpki::counted(report.files.written, "file"), report.files.deleted,
             report.files.unchanged, rpki::counted(sync.requests, "request"),
             about_size(sync.bytes), report.seconds);
  if (!report.validated)
    fmt::print("  not validated from trust anchors, since no --tal was given\n");
  for (const mesh::SourceStatus& relay : sync.relays) {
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
  FetchReport report{.sync = sync_once(config), .validated = !config.relay.policy.trust_sources};
  write_tree(config, out, report);
  report.too_old = check_max_age(config, report.sync);
  report.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();

  arguments.is_on("--json") ? fmt::print("{}", to_text(fetch_json(report))) : print_summary(report);
  for (const rpki::Fqdn& fqdn : report.failed) {
    fmt::print(stderr, "erikmesh: no relay could supply {}; its files are left as they were\n",
               fqdn.str());
  }
  if (report.too_old) fmt::print(stderr, "erikmesh: {}\n", *report.too_old);
  if (report.sync.supplied.empty() && report.failed.empty())
    fmt::print(stderr, "erikmesh: no relay could supply any FQDN\n");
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
