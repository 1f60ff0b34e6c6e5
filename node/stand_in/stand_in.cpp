#include "node/stand_in/stand_in.h"

#include "node/client/config.h"
#include "node/stand_in/real_rsync.h"
#include "node/stand_in/settings.h"
#include "node/version.h"
#include "rpki/base/text.h"
#include "rpki/objects/skim.h"
#include "store/base/parallel.h"

namespace node {
namespace {

// `erikmesh-rsync --check`: tells an operator, before a validator depends on it, which settings the
// stand-in reads, how each relay answers and how fresh it is.

/// Most of the modules that are asked are dead, and take a whole time-out.
constexpr unsigned probes_at_once = 32;

void print_settings(const StandInSettings& settings) {
  fmt::print("Settings\n");
  if (!settings.file_trouble.empty())
    fmt::print("  {} {}\n", settings.file.string(), settings.file_trouble);
  for (const auto& [setting, origin] : settings.given)
    fmt::print("  {} (from {})\n", setting, origin);
  fmt::print("  the real rsync is {}\n",
             settings.fallback.empty() ? "not used" : settings.fallback);
}

/// Those that any relay or TAL knows of.
std::set<rpki::RsyncUri> known_modules(const Relays& relays) {
  std::set<rpki::RsyncUri> modules;
  for (const rpki::RsyncUri& uri : relays.anchor_uris()) modules.insert(uri.module());
  for (const auto& [relay, word] : relays.words()) {
    for (const auto& [uri, module] : word.statement ? word.statement->modules : mesh::Freshness())
      modules.insert(uri);
  }
  return modules;
}

/// Prints how the relay answers, and returns whether a validator can use it.
bool check_relay(Relays& relays, const TrustAnchors& anchors, RelayId relay,
                 const std::set<rpki::RsyncUri>& modules, bool has_fallback) {
  const mesh::Peer& peer = relays.peers().at(relay);
  const auto word = relays.words().find(relay);
  std::string fault = peer.status().last_error;
  if (word != relays.words().end() && relays.has_delivered(relay)) {
    fault = word->second.heads.empty() ? "it lists no host" : "";
    if (word->second.statement && !word->second.statement->is_ready) fault = "it is not ready";
  }
  if (!fault.empty()) {
    fmt::print("  {}: CANNOT BE USED: {}\n", peer.url(), fault);
    return false;
  }
  const auto vouched = std::ranges::count_if(
      modules, [&](const auto& module) { return relays.objection(relay, module).empty(); });
  fmt::print("  {}: answers in {:.0f} ms, with {} and {}; it vouches for {} of {}\n", peer.url(),
             mesh::to_seconds(peer.health().latency()) * 1000,
             rpki::counted(word->second.heads.size(), "host"),
             rpki::counted(word->second.anchors.size(), "trust anchor"), vouched,
             rpki::counted(modules.size(), "module"));
  std::vector<std::string> faults;
  // With a real rsync, the modules themselves are judged below.
  if (vouched == 0 && !modules.empty() && !has_fallback)
    faults.push_back(relays.objection(relay, *modules.begin()));
  for (const rpki::Tal& tal : relays.context().settings.policy.tals) {
    bool is_listed = !relays.context().settings.anchor_files.empty();
    anchors.for_each_listed(
        [&](RelayId lister, const store::Anchor&, const store::Object& certificate) {
          is_listed = is_listed ||
                      (lister == relay && rpki::skim_subject_key(certificate.bytes()) == tal.key);
        });
    if (!is_listed) faults.push_back("it lacks the trust anchor of the TAL " + tal.name);
  }
  for (const std::string& text : faults) fmt::print("    FAULT: {}\n", text);
  return faults.empty();
}

/// Prints what would go to the real rsync, and returns whether that is only what no relay can have.
bool check_modules(const Relays& relays, const std::set<rpki::RsyncUri>& modules,
                   const std::string& fallback) {
  std::vector<std::pair<rpki::RsyncUri, std::string>> unvouched;
  mesh::Doubts doubted;
  for (const rpki::RsyncUri& module : modules) {
    std::string objection = "no relay answers";
    RelaySet vouching;
    for (const auto& [relay, word] : relays.words()) {
      const std::string reason = relays.objection(relay, module);
      if (reason.empty()) vouching.insert(relay);
      objection =
          fmt::format("no relay vouches for it ({}: {})", relays.peers().at(relay).url(), reason);
    }
    if (vouching.empty()) unvouched.emplace_back(module, objection);
    doubted.merge(relays.common_doubts(vouching, module, {}));
  }
  std::deque<bool> is_live(unvouched.size());
  store::in_parallel(
      fallback.empty() ? 0 : unvouched.size(),
      [&](std::size_t i) { is_live[i] = can_list(fallback, unvouched[i].first); }, probes_at_once);
  const char* summary = unvouched.empty() && doubted.empty() ? ": nothing" : "";
  fmt::print("For the real rsync{}\n", relays.words().empty() ? ": everything" : summary);
  for (std::size_t i = 0; i < unvouched.size(); ++i) {
    const auto& [module, objection] = unvouched[i];
    fmt::print("  {}{}: {}{}\n", is_live[i] ? "FAULT: " : "", module.str(), objection,
               is_live[i] || fallback.empty() ? "" : "; it does not answer from here either");
  }
  for (const auto& [directory, reason] : doubted) fmt::print("  {}: {}\n", directory.str(), reason);
  return std::ranges::count(is_live, true) == 0;
}

/// Returns the exit status: 0 if every relay can be used, and all else that is set works.
int check_stand_in(const StandInSettings& settings) {
  print_settings(settings);
  if (settings.fault) throw UsageError(*settings.fault);
  const bool has_bad_fallback =
      !settings.fallback.empty() && find_program(settings.fallback).empty();
  if (has_bad_fallback) fmt::print("  FAULT: the fallback {} cannot be run\n", settings.fallback);
  // The report says all that the log would.
  ClientConfig config = settings.config;
  config.log.level = mesh::Level::error;
  ClientProcess process(config, "");
  Relays relays(process.context, config.max_age, std::filesystem::temp_directory_path());
  const Mirror nowhere({.prefix = "rsync://-/"});
  TrustAnchors anchors(relays, nowhere);
  process.run([&](const mesh::Task& done) {
    relays.ask(config.relay.policy.fqdns, true, {.grace = Relays::Waits().longest}, [&, done] {
      anchors.want(true);
      relays.then(done);
    });
  });
  const std::set<rpki::RsyncUri> modules = known_modules(relays);
  fmt::print("Relays\n");
  std::size_t sound = 0;
  for (const auto& [relay, peer] : relays.peers())
    sound += check_relay(relays, anchors, relay, modules, !settings.fallback.empty()) ? 1U : 0U;
  const bool is_all_vouched =
      check_modules(relays, modules, has_bad_fallback ? "" : settings.fallback);
  fmt::print("{} of {} can be used{}.\n", sound, rpki::counted(relays.peers().size(), "relay"),
             is_all_vouched ? "" : ", but a live repository is left to the real rsync");
  return sound == relays.peers().size() && is_all_vouched && !has_bad_fallback ? 0 : 1;
}

/// Routinator passes --contimeout only to a program whose help names it.
constexpr std::string_view stand_in_help =
    R"(Stands in for rsync under an RPKI validator, and answers from Erik relays

Usage: erikmesh-rsync [RSYNC-OPTIONS] rsync://HOST/MODULE[/PATH] DESTINATION
       erikmesh-rsync --check

The contents of a module or folder go into DESTINATION. It needs to write nowhere else.
What no relay vouches for is fetched by the real rsync. If that fails too, it takes what the
relays have.
--check shows the settings, how each relay answers, and what would go to the real rsync.

Of rsync's options, --delete, --compare-dest, --include, --exclude, --min-size and --max-size are
followed. Those about the transfer itself, such as -z and --contimeout, are only passed on to the
real rsync. A call with any other, such as --dry-run or --filter, goes to the real rsync whole.

Settings come from a TOML file with the keys of `erikmesh fetch`, and then from the environment.
Only the relays are required.
  ERIKMESH_CONFIG     The file; default /etc/erikmesh/rsync.toml
  ERIKMESH_RELAYS     relay: URLs, separated by commas
  ERIKMESH_TAL        tal: files or folders, separated by commas; write only what they lead to
  ERIKMESH_FALLBACK   fallback: the real rsync, or none; default rsync on the PATH
  ERIKMESH_MAX_AGE    max-age: how old the newest manifest may be of a relay that does not say
                      when it read a repository; default 30m
  ERIKMESH_CA_FILE    ca-file: extra roots for HTTPS
  ERIKMESH_AT         at: judge validity at this time, and use no fallback unless one is set
  ERIKMESH_STATE      state: a folder for notes, where the destination has no extended attributes

Example:
  ERIKMESH_RELAYS=https://a.example.net,https://b.example.net rpki-client -R -e erikmesh-rsync
)";

/// If the fallback is this program under rsync's name, it must not go round again.
constexpr const char* fallback_mark = "ERIKMESH_HANDED_OVER";

[[noreturn]] void serve_call(const StandInSettings& settings, const RsyncCall& call) {
  const ClientConfig& config = settings.config;
  const rpki::Fqdn host = RsyncSource(call.source).uri.host();
  if (!config.relay.policy.carries(host))
    rpki::reject("{} is not among the hosts that `fqdn` names", host.str());
  const store::Path folder = call.target().destination;
  store::make_folder(folder);
  // Two copies with one destination would mix their versions of a publication point.
  [[maybe_unused]] const store::FileLock lock = store::FileLock::wait_for_folder(folder);
  ClientProcess process(config, "erikmesh-rsync: ");
  const RealRsync real_rsync = settings.fallback.empty()
                                   ? RealRsync()
                                   : std::bind_front(run_real_rsync, settings.fallback, call);
  CallOutcome outcome;
  const Call running(process.context, {config.max_age, config.state, real_rsync}, call,
                     [&](const CallOutcome& result) {
                       outcome = result;
                       process.platform.loop.stop();
                     });
  process.platform.loop.run();
  if (!outcome.message.empty()) fmt::print(stderr, "erikmesh-rsync: {}\n", outcome.message);
  // Freeing all that it has read would take a twentieth of the call.
  std::_Exit(outcome.status);
}

}  // namespace

int run_stand_in(std::span<const std::string> arguments) {
  const std::string only = arguments.size() == 1 ? arguments.front() : "";
  if (only == "-h" || only == "--help") {
    fmt::print("{}", stand_in_help);
    return 0;
  }
  if (only == "-V" || only == "--version") {
    fmt::print("erikmesh-rsync {}\n", version());
    return 0;
  }
  if (secure_getenv(fallback_mark) != nullptr)
    throw UsageError("the fallback must be the real rsync, not this program");
  // NOLINTNEXTLINE(concurrency-mt-unsafe): there is no other thread yet.
  setenv(fallback_mark, "1", 1);
  if (only == "--check") return check_stand_in(load_stand_in_settings());
  const RsyncCall call = RsyncCall::parse(arguments);
  const StandInSettings settings = load_stand_in_settings();
  try {
    if (settings.fault) throw UsageError(*settings.fault);
    if (!call.unsupported.empty())
      throw UsageError(rpki::printable(call.unsupported) +
                       " is no option that the stand-in follows");
    serve_call(settings, call);
  } catch (const std::exception& error) {
    if (settings.fallback.empty()) throw;
    fmt::print(stderr, "erikmesh-rsync: {}; running {} instead\n", error.what(), settings.fallback);
    hand_over(settings.fallback, {arguments.begin(), arguments.end()});
  }
}

}  // namespace node
