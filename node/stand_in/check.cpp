#include "node/stand_in/check.h"

#include <unistd.h>

#include "node/stand_in/age.h"
#include "rpki/base/text.h"

namespace node {
namespace {

bool can_run(const std::string& program) {
  const auto is_program = [](const store::Path& path) {
    std::error_code ignored;
    return access(path.c_str(), X_OK) == 0 && std::filesystem::is_regular_file(path, ignored);
  };
  if (program.find('/') != std::string::npos) return is_program(program);
  const char* folders = secure_getenv("PATH");
  return std::ranges::any_of(
      rpki::split(folders != nullptr ? folders : "/bin:/usr/bin", ':'),
      [&](std::string_view folder) { return is_program(store::Path(folder) / program); });
}

void print_settings(const StandInSettings& settings) {
  fmt::print("Settings\n");
  if (!settings.has_read_file) {
    std::error_code unreadable;
    const bool is_absent = !std::filesystem::exists(settings.file, unreadable) && !unreadable;
    fmt::print("  {} {}\n", settings.file.string(),
               is_absent ? "does not exist" : "could not be read whole");
  }
  for (const auto& [setting, origin] : settings.given)
    fmt::print("  {} (from {})\n", setting, origin);
}

/// The TALs whose trust anchor the relay does not list.
std::vector<std::string> missing_anchors(Client& client, RelayId relay) {
  std::set<rpki::KeyId> listed;
  for (const TrustAnchors::File& file : client.anchors.files([](const auto&) { return true; })) {
    if (file.relays.contains(relay) || file.relays.empty())
      listed.insert(rpki::parse_certificate(file.certificate.bytes()).key.id());
  }
  std::vector<std::string> names;
  for (const rpki::Tal& tal : client.settings.policy.tals) {
    if (!listed.contains(tal.key.id())) names.push_back(tal.name);
  }
  return names;
}

/// Prints how the relay answers, and returns whether a validator would get all that it needs of it.
bool check_relay(Client& client, RelayId relay, mesh::Duration max_age) {
  const mesh::Peer& peer = client.relays.peers().at(relay);
  const mesh::SourceStatus status = peer.status();
  if (peer.heads().empty()) {
    fmt::print("  {}: CANNOT BE USED: {}\n", peer.url(),
               status.last_error.empty() ? "it lists no host" : status.last_error);
    return false;
  }
  const auto anchors = client.relays.anchors().find(relay);
  const std::size_t anchor_count =
      anchors == client.relays.anchors().end() ? 0 : anchors->second.size();
  fmt::print("  {}: answers in {:.0f} ms, with {} and {}\n", peer.url(),
             mesh::to_seconds(peer.health().latency()) * 1000,
             rpki::counted(peer.heads().size(), "host"),
             rpki::counted(anchor_count, "trust anchor"));

  std::vector<std::string> faults;
  const auto newest = find_newest_manifest(client, relay, client.now);
  if (newest) {
    fmt::print("    its newest manifest is {}, from {}\n",
               describe_age(newest->this_update, client.now),
               rpki::to_rfc3339(newest->this_update));
  } else {
    faults.emplace_back("it has no manifest that is genuine");
  }
  if (newest && max_age > mesh::Duration() && client.now - newest->this_update > max_age)
    faults.push_back(fmt::format("that is older than max-age, {}", format_duration(max_age)));
  for (const std::string& tal : missing_anchors(client, relay))
    faults.push_back(fmt::format("it lacks the trust anchor of the TAL {}", tal));
  if (!client.relays.has_delivered(relay)) faults.push_back(peer.status().last_error);
  for (const std::string& fault : faults) fmt::print("    FAULT: {}\n", fault);
  return faults.empty();
}

}  // namespace

int check_stand_in(const StandInSettings& settings) {
  print_settings(settings);
  if (settings.fault) throw UsageError(*settings.fault);
  ClientConfig config = settings.config;
  if (const auto obstacle = config.state.empty() ? std::nullopt : Notes(config.state).obstacle())
    fmt::print("  state cannot be used, which only costs some time: {}\n", *obstacle);
  const bool has_bad_fallback = !settings.fallback.empty() && !can_run(settings.fallback);
  if (has_bad_fallback) fmt::print("  FAULT: the fallback {} cannot be run\n", settings.fallback);

  // The report says all that the log would, and root must leave no notes that block another user.
  config.log.level = mesh::Level::error;
  config.state.clear();
  Client client(config, {}, std::filesystem::temp_directory_path());
  client.relays.wait_for_all();
  fmt::print("Relays\n");
  std::size_t sound = 0;
  for (const auto& [relay, peer] : client.relays.peers())
    sound += check_relay(client, relay, config.max_age) ? 1 : 0;

  const std::size_t all = config.relay.peers.size();
  fmt::print("{} of {} can be used in full.\n", sound, rpki::counted(all, "relay"));
  return sound == all && !has_bad_fallback ? 0 : 1;
}

}  // namespace node
