#include "node/client/shared_sync.h"

#include "mesh/ledger/stamp.h"
#include "node/json.h"
#include "node/platform/state_folder.h"

namespace node {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::system_clock;

/// A pause this long ends a run; and no run keeps to one sync for longer than the other.
constexpr auto longest_pause = 60s;
constexpr auto longest_run = 15min;

/// The state of a run, as it is kept between calls.
struct RunNote {
  std::string settings;
  std::int64_t synced_ms = 0;
  std::int64_t last_call_ms = 0;
  std::set<std::string> asked;
  std::set<std::string> supplied;
  std::map<std::string, std::size_t> support;
  std::string trouble;

  NLOHMANN_DEFINE_TYPE_INTRUSIVE(RunNote, settings, synced_ms, last_call_ms, asked, supplied,
                                 support, trouble)
};

std::int64_t now_ms() {
  return std::chrono::duration_cast<std::chrono::milliseconds>(Clock::now().time_since_epoch())
      .count();
}

RunNote read_note(const store::Path& file) {
  try {
    return nlohmann::json::parse(store::read_file(file, 64U << 20U)).get<RunNote>();
  } catch (const std::exception&) {
    return {};  // Absent or damaged: sync again.
  }
}

std::string describe_settings(const mesh::Settings& settings) {
  std::string text = mesh::fingerprint(settings.policy);
  if (settings.policy.at) text += rpki::to_rfc3339(*settings.policy.at);
  for (const std::string& url : settings.peers) text.append(" ").append(url);
  return text;
}

bool is_same_run(const RunNote& note, const std::string& source, std::int64_t called_ms) {
  using std::chrono::milliseconds;
  if (note.synced_ms > now_ms()) return false;  // The clock has gone back.
  if (note.synced_ms >= called_ms) return true;
  return !note.asked.contains(source) &&
         milliseconds(called_ms - note.last_call_ms) < longest_pause &&
         milliseconds(called_ms - note.synced_ms) < longest_run;
}

RunNote start_run(const PullConfig& config) {
  const store::FileLock lock = StateFolder(config.state).lock_as_client();
  const SyncResult result = sync_once(config);
  RunNote note{describe_settings(config.relay), now_ms()};
  for (const rpki::Fqdn& fqdn : result.supplied) note.supplied.insert(fqdn.str());
  for (const auto& [key, count] : result.support) note.support[key.hex()] = count;
  for (const mesh::SourceStatus& relay : result.relays) {
    if (!relay.last_error.empty())
      note.trouble += fmt::format("; {}: {}", relay.name, relay.last_error);
  }
  return note;
}

}  // namespace

SharedSync join_or_sync(const PullConfig& config, const std::string& source) {
  const std::int64_t called_ms = now_ms();
  store::make_folder(config.state);
  const store::FileLock deciding = store::FileLock::wait_for(config.state / "run.lock");
  const store::Path note_file = config.state / "run.json";
  RunNote note = read_note(note_file);
  if (note.settings != describe_settings(config.relay) || !is_same_run(note, source, called_ms))
    note = start_run(config);
  note.asked.insert(source);
  note.last_call_ms = now_ms();
  store::write_file(note_file, rpki::as_bytes(nlohmann::json(note).dump(
                                   -1, ' ', false, nlohmann::json::error_handler_t::replace)));

  SharedSync shared{.trouble = note.trouble,
                    .reading = StateFolder(config.state).lock_for_reading()};
  for (const std::string& name : note.supplied) shared.supplied.emplace(name);
  for (const auto& [hex, count] : note.support)
    shared.support[rpki::KeyId::from_hex(hex).value_or(rpki::KeyId())] = count;
  return shared;
}

}  // namespace node
