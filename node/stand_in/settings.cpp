#include "node/stand_in/settings.h"

#include <fmt/ranges.h>

#include "node/stand_in/real_rsync.h"
#include "rpki/base/text.h"

namespace node {
namespace {

constexpr const char* default_config_file = "/etc/erikmesh/rsync.toml";
constexpr const char* faulty_file = "could not be read whole";

constexpr auto variables = std::to_array<std::pair<const char*, const char*>>({
    {"ERIKMESH_RELAYS", "relay"},
    {"ERIKMESH_STATE", "state"},
    {"ERIKMESH_TAL", "tal"},
    {"ERIKMESH_AT", "at"},
    {"ERIKMESH_CA_FILE", "ca-file"},
    {"ERIKMESH_FALLBACK", "fallback"},
    {"ERIKMESH_MAX_AGE", "max-age"},
});

std::vector<TomlEntry> entries_in_environment(const Options& options) {
  std::vector<TomlEntry> entries;
  for (const auto& [variable, key] : variables) {
    const char* text = secure_getenv(variable);
    if (text == nullptr) continue;
    TomlEntry entry{key, variable};
    for (const std::string_view value : options.find(key)->repeats
                                            ? rpki::split(text, ',')
                                            : std::vector<std::string_view>{text}) {
      if (!rpki::trim(value).empty()) entry.values.emplace_back(rpki::trim(value));
    }
    if (!entry.values.empty()) entries.push_back(std::move(entry));
  }
  return entries;
}

/// A closed site must stay closed although its file has a typing error, or cannot be read.
bool may_say_none(const store::Path& file) {
  try {
    return rpki::to_lower(rpki::as_text(store::read_file(file, 1U << 20U))).find("none") !=
           std::string::npos;
  } catch (const std::runtime_error&) {
    return true;
  }
}

std::string choose_fallback(const StandInSettings& settings) {
  if (!settings.fallback.empty())
    return rpki::to_lower(settings.fallback) == "none" ? "" : settings.fallback;
  const bool is_closed = settings.file_trouble == faulty_file && may_say_none(settings.file);
  // Recorded data is not what the repositories have now.
  return is_closed || settings.config.relay.policy.at ? "" : find_program("rsync");
}

}  // namespace

StandInSettings load_stand_in_settings() {
  StandInSettings settings;
  settings.config.max_age = mesh::default_max_age;
  Options options = client_options(settings.config);
  options.text("fallback", "PROGRAM", "The real rsync, or none", settings.fallback,
               [](std::string_view text) { return std::string(text); });
  const auto attempt = [&](const std::function<void()>& step) {
    try {
      step();
    } catch (const std::runtime_error& error) {
      if (!settings.fault) settings.fault = error.what();
    }
  };
  std::map<std::string, std::string> origins;
  const auto apply = [&](const std::vector<TomlEntry>& entries, const store::Path& file) {
    for (const TomlEntry& entry : entries) {
      attempt([&] {
        options.read(entry, file.parent_path());
        origins[entry.key] = file.empty() ? entry.where : file.string();
      });
    }
  };

  const char* named = secure_getenv("ERIKMESH_CONFIG");
  const bool is_named = named != nullptr && *named != '\0';
  settings.file = is_named ? named : default_config_file;
  std::error_code unreadable;
  const bool is_absent = !std::filesystem::exists(settings.file, unreadable) && !unreadable;
  if (is_named || !is_absent) {
    attempt([&] { apply(read_toml(settings.file).entries, settings.file); });
    if (settings.fault) settings.file_trouble = faulty_file;
  }
  if (is_absent) settings.file_trouble = "does not exist";
  apply(entries_in_environment(options), {});

  for (const auto& [key, origin] : origins) {
    settings.given.emplace_back(
        fmt::format("{} = {}", key, fmt::join(options.find(key)->get(), ", ")), origin);
  }
  settings.fallback = choose_fallback(settings);
  if (settings.config.relay.peers.empty() && !settings.fault)
    settings.fault =
        "no relay is named: set ERIKMESH_RELAYS, or `relay` in " + settings.file.string();
  attempt([&] { prepare_client(settings.config); });
  return settings;
}

}  // namespace node
