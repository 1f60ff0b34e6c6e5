#include "node/stand_in/stand_in.h"

#include "node/client/process.h"
#include "node/stand_in/check.h"
#include "node/stand_in/real_rsync.h"
#include "node/version.h"
#include "rpki/base/text.h"

namespace node {
namespace {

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
