#include "node/stand_in/check.h"

#include "node/client/process.h"
#include "node/stand_in/real_rsync.h"
#include "rpki/base/text.h"
#include "rpki/objects/skim.h"
#include "store/base/parallel.h"

namespace node {
namespace {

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
      objection = relays.objection(relay, module);
      if (objection.empty()) vouching.insert(relay);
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

}  // namespace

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

}  // namespace node
