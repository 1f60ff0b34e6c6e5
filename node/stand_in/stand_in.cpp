#include "node/stand_in/stand_in.h"

#include <ranges>

#include <fcntl.h>
#include <unistd.h>

#include "node/stand_in/rsync_call.h"
#include "node/client/shared_sync.h"
#include "node/client/tree_output.h"
#include "node/platform/state_folder.h"
#include "node/version.h"
#include "rpki/file_time.h"
#include "rpki/text.h"

namespace node {
namespace {

namespace fs = std::filesystem;

constexpr const char* default_config_file = "/etc/erikmesh/rsync.toml";

struct StandInConfig : PullConfig {
  /// The real rsync, or empty.
  std::string fallback;
};

/// No relay has what was asked for.
class NotSupplied : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

void read_environment(const Options& options) {
  constexpr std::array<std::pair<const char*, const char*>, 6> variables{
      {{"ERIKMESH_RELAYS", "relay"},
       {"ERIKMESH_STATE", "state"},
       {"ERIKMESH_TAL", "tal"},
       {"ERIKMESH_AT", "at"},
       {"ERIKMESH_CA_FILE", "ca-file"},
       {"ERIKMESH_FALLBACK", "fallback"}}};
  for (const auto& [variable, key] : variables) {
    const char* text = secure_getenv(variable);
    if (text == nullptr || *text == '\0') continue;
    TomlEntry entry{key, variable};
    for (const std::string_view value : options.find(key)->repeats
                                            ? rpki::split(text, ',')
                                            : std::vector<std::string_view>{text}) {
      if (!rpki::trim(value).empty()) entry.values.emplace_back(rpki::trim(value));
    }
    if (!entry.values.empty()) options.read(entry, "");
  }
}

StandInConfig load_stand_in_config() {
  StandInConfig config;
  Options options = client_options(config);
  options.text("fallback", "PROGRAM", "The real rsync, for what no relay has", config.fallback,
               [](std::string_view text) { return std::string(text); });
  const char* named = secure_getenv("ERIKMESH_CONFIG");
  const store::Path file = named != nullptr ? named : default_config_file;
  if (named != nullptr || access(file.c_str(), F_OK) == 0)
    options.read(read_toml(file), file.parent_path());
  read_environment(options);
  if (config.relay.peers.empty())
    throw UsageError(
        fmt::format("no relay is named: set ERIKMESH_RELAYS, or `relay` in {}", file.string()));
  prepare_client(config);
  if (config.state.empty()) config.state = StateFolder::cache_path("rsync");
  return config;
}

/// By content: two objects can have one size and one time, and a forger would see to it.
bool is_there(const store::Path& path, const rpki::Digest& hash, std::uint64_t max_size) {
  try {
    const auto file = store::File::open_if_present(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
    return file && rpki::sha256(file->read_rest(max_size)) == hash;
  } catch (const std::runtime_error&) {
    return false;
  }
}

void copy_object(store::Database& database, const rpki::Digest& hash, const store::Path& to,
                 const std::string& below, const RsyncCall& call, const mesh::Limits& limits) {
  if (is_there(to, hash, limits.object_bytes)) return;
  const auto has_it = [&](const store::Path& folder) {
    return is_there(folder / below, hash, limits.object_bytes);
  };
  if (std::ranges::any_of(call.compare_with, has_it)) {
    unlink(to.c_str());
    return;
  }
  const rpki::Bytes bytes = store::read_served(database, hash);
  if (bytes.size() <= call.max_size.value_or(bytes.size()))
    store::write_file(to, bytes, {.modified = rpki::file_time(bytes)});
}

void delete_others(const RsyncCall& call, const std::set<std::string>& kept) {
  std::vector<store::Path> found;
  for (const auto& entry : fs::recursive_directory_iterator(call.destination))
    found.push_back(entry.path());
  // Backwards, so that a folder comes after what was in it.
  for (const store::Path& path : std::views::reverse(found)) {
    const std::string below = path.lexically_relative(call.destination).string();
    // Another copy may be writing here.
    if (kept.contains(below) || path.filename().string().starts_with(".erikmesh-")) continue;
    if (rmdir(path.c_str()) != 0 && errno == ENOTDIR && call.selects(below)) unlink(path.c_str());
  }
}

void serve_call(const StandInConfig& config, const RsyncCall& call) {
  const auto uri = rpki::RsyncUri::parse(call.source);
  if (!uri)
    throw NotSupplied(fmt::format("'{}' is not an rsync URI that a relay could have",
                                  rpki::printable(call.source)));
  const SharedSync sync = join_or_sync(config, uri->as_directory().str());
  const auto database = store::open_for_reading(StateFolder(config.state).store_file());
  store::TreePlan plan = store::plan_tree(*database, uri->host(), uri->str(), sync.support);
  const std::string folder = uri->as_directory().str();
  std::erase_if(plan.files, [&](const auto& file) {
    return file.uri != *uri && !file.uri.str().starts_with(folder);
  });

  // A trust anchor's certificate may be on a host where no manifest is.
  const bool is_current =
      sync.supplied.contains(uri->host()) ||
      (!sync.supplied.empty() && !store::load_heads(*database).contains(uri->host()));
  if (!is_current)
    throw NotSupplied(fmt::format("no relay could supply {}{}", uri->str(), sync.trouble));
  if (plan.files.empty())
    throw NotSupplied(fmt::format("the relays that answered have nothing at {}", uri->str()));
  warn_of_clashes(plan);

  const mesh::Limits& limits = config.relay.limits;
  if (plan.files.front().uri == *uri) {
    const std::string name(uri->filename());
    const bool into_folder = !call.destination.has_filename() || fs::is_directory(call.destination);
    copy_object(*database, plan.files.front().hash,
                into_folder ? call.destination / name : call.destination, name, call, limits);
    return;
  }
  store::make_folder(call.destination);
  std::set<std::string> copied;
  for (const store::PlacedObject& file : plan.files) {
    const std::string& below = *copied.insert(file.uri.str().substr(folder.size())).first;
    if (call.selects(below))
      copy_object(*database, file.hash, call.destination / below, below, call, limits);
  }
  if (call.deletes) delete_others(call, copied);
}

[[noreturn]] void hand_over(std::string program, std::vector<std::string> arguments) {
  std::vector<char*> argv{program.data()};
  for (std::string& argument : arguments) argv.push_back(argument.data());
  argv.push_back(nullptr);
  // If the fallback is this program under rsync's name, it must not go round again.
  // NOLINTNEXTLINE(concurrency-mt-unsafe): the sync's threads have ended.
  setenv("ERIKMESH_HANDED_OVER", "1", 1);
  execvp(program.c_str(), argv.data());
  store::throw_errno("run", program);
}

}  // namespace

std::string_view stand_in_help() {
  return R"(Stands in for rsync under an RPKI validator, and answers from Erik relays

Usage: erikmesh-rsync [RSYNC-OPTIONS] rsync://HOST/MODULE[/PATH] DESTINATION

A module's or folder's contents go into DESTINATION. Of rsync's options, --delete, --compare-dest,
--include, --exclude and --max-size are followed. Those that would spare files, such as --dry-run
and --filter, are refused, and the rest are passed over.

Settings come from a TOML file with the keys of `erikmesh fetch`, and then from the environment:
  ERIKMESH_CONFIG     The file; default /etc/erikmesh/rsync.toml
  ERIKMESH_RELAYS     relay: URLs, separated by commas
  ERIKMESH_STATE      state: the cache, which all copies share
  ERIKMESH_TAL        tal: files or folders, separated by commas
  ERIKMESH_AT         at: judge validity at this time
  ERIKMESH_CA_FILE    ca-file: extra roots for HTTPS
  ERIKMESH_FALLBACK   fallback: the real rsync, for what no relay has

Example:
  ERIKMESH_RELAYS=https://a.example.net,https://b.example.net rpki-client -R -e erikmesh-rsync
)";
}

int run_stand_in(std::span<const std::string> arguments) {
  if (arguments.size() == 1 && (arguments[0] == "-h" || arguments[0] == "--help")) {
    fmt::print("{}", stand_in_help());
    return 0;
  }
  if (arguments.size() == 1 && arguments[0] == "--version") {
    fmt::print("erikmesh-rsync {}\n", version());
    return 0;
  }
  if (secure_getenv("ERIKMESH_HANDED_OVER") != nullptr)
    throw UsageError("the fallback must be the real rsync, not this program");
  const RsyncCall call = RsyncCall::parse(arguments);
  const StandInConfig config = load_stand_in_config();
  try {
    serve_call(config, call);
  } catch (const NotSupplied&) {
    if (config.fallback.empty()) throw;
    hand_over(config.fallback, {arguments.begin(), arguments.end()});
  }
  return 0;
}

}  // namespace node
