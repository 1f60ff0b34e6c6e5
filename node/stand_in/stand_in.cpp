#include "node/stand_in/stand_in.h"

#include <csignal>

#include <unistd.h>

#include "node/stand_in/age.h"
#include "node/stand_in/check.h"
#include "node/stand_in/destination.h"
#include "node/stand_in/last_call.h"
#include "node/version.h"

namespace node {
namespace {

constexpr std::string_view stand_in_help =
    R"(Stands in for rsync under an RPKI validator, and answers from Erik relays

Usage: erikmesh-rsync [RSYNC-OPTIONS] rsync://HOST/MODULE[/PATH] DESTINATION
       erikmesh-rsync --check

The contents of a module or folder go into DESTINATION. It needs to write nowhere else.
--check shows the settings, how each relay answers, and how old its newest manifest is.

Of rsync's options, --delete, --compare-dest, --include, --exclude, --min-size and --max-size are
followed. Those about the transfer itself, such as -z and --timeout, are passed over. All others,
such as --dry-run and --filter, are refused, because ignoring them could change files that you
meant to keep.

Settings come from a TOML file with the keys of `erikmesh fetch`, and then from the environment.
Only the relays are required.
  ERIKMESH_CONFIG     The file; default /etc/erikmesh/rsync.toml
  ERIKMESH_RELAYS     relay: URLs, separated by commas
  ERIKMESH_TAL        tal: files or folders, separated by commas; write only what they lead to
  ERIKMESH_FALLBACK   fallback: the real rsync, which is run if a call fails for any reason
  ERIKMESH_MAX_AGE    max-age: fail if the relays' newest manifest is older than this
  ERIKMESH_CA_FILE    ca-file: extra roots for HTTPS
  ERIKMESH_AT         at: judge validity at this time
  ERIKMESH_STATE      state: a folder for notes that save time, if it can be written

Example:
  ERIKMESH_RELAYS=https://a.example.net,https://b.example.net rpki-client -R -e erikmesh-rsync
)";

void serve_call(const ClientConfig& config, const RsyncCall& call) {
  const RsyncSource source(call.source);
  if (!config.relay.policy.carries(source.uri.host()))
    rpki::reject("{} is not among the hosts that `fqdn` names", source.uri.host().str());

  const bool names_a_file = call.names_a_file(source);
  const store::Path folder =
      names_a_file ? std::filesystem::absolute(call.destination).parent_path() : call.destination;
  store::make_folder(folder);
  // Two copies with one destination would mix their versions of a publication point.
  const store::FileLock lock = store::FileLock::wait_for_folder(folder);
  std::vector<store::Path> folders;
  if (!names_a_file) {
    folders.push_back(folder);
    std::ranges::copy(call.compare_with, std::back_inserter(folders));
  }

  Client client(config, {source.directory(), folders, config.relay.limits.object_bytes}, folder);
  const auto insist_on_age = [&](const RelaySet& suppliers) {
    if (config.max_age == mesh::Duration() || suppliers.empty()) return;
    if (const auto fault = check_age(client, suppliers, config.max_age))
      throw std::runtime_error(*fault);
  };
  LastCall last(client, call, source);
  if (const auto suppliers = last.nothing_to_do()) {
    insist_on_age(*suppliers);
    return;
  }
  const Selection selection = select_files(client, call, source, last.is_destination_intact());
  insist_on_age(selection.suppliers);
  write_destination(call, source, selection, client.downloads);
  last.note(selection);
}

[[noreturn]] void hand_over(std::string program, std::vector<std::string> arguments) {
  std::vector<char*> argv{program.data()};
  for (std::string& argument : arguments) argv.push_back(argument.data());
  argv.push_back(nullptr);
  std::ignore = std::signal(SIGPIPE, SIG_DFL);
  // If the fallback is this program under rsync's name, it must not go round again.
  // NOLINTNEXTLINE(concurrency-mt-unsafe): the call's threads have ended.
  setenv("ERIKMESH_HANDED_OVER", "1", 1);
  execvp(program.c_str(), argv.data());
  store::throw_errno("run", program);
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
  if (only == "--check") return check_stand_in(load_stand_in_settings());
  if (secure_getenv("ERIKMESH_HANDED_OVER") != nullptr)
    throw UsageError("the fallback must be the real rsync, not this program");

  const RsyncCall call = RsyncCall::parse(arguments);
  const StandInSettings settings = load_stand_in_settings();
  try {
    if (settings.fault) throw UsageError(*settings.fault);
    if (!call.unsupported.empty()) {
      throw UsageError(call.unsupported +
                       " asks for what only the real rsync does; nothing was changed");
    }
    serve_call(settings.config, call);
  } catch (const std::exception& error) {
    if (settings.fallback.empty()) throw;
    fmt::print(stderr, "erikmesh-rsync: {}; running {} instead\n", error.what(), settings.fallback);
    hand_over(settings.fallback, {arguments.begin(), arguments.end()});
  }
  return 0;
}

}  // namespace node
