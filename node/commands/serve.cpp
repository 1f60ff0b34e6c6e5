#include "node/commands/commands.h"
#include "node/daemon.h"

namespace node {

Command serve_command() {
  return {
      .name = "serve",
      .summary = "Run a relay",
      .flags = serve_flags(),
      .examples =
          {"erikmesh serve --config /etc/erikmesh/erikmesh.toml",
           "erikmesh serve --tal /etc/tals --import /var/lib/rpki-client/cache",
           "erikmesh serve --tal /etc/tals --peer https://relay.example.net --listen [::]:8470"},
      .run = [](const Arguments& arguments) {
        if (arguments.empty()) throw UsageError(std::string(trust_is_required));
        while (Daemon(arguments).run() == Daemon::Ending::start_again) {
        }
        return 0;
      }};
}

Command config_command() {
  return {.name = "config",
          .summary = "Check a configuration and print what is in effect",
          .flags = serve_flags(),
          .examples = {"erikmesh config --config /etc/erikmesh/erikmesh.toml"},
          .run = [](const Arguments& arguments) {
            Config config = load_config(arguments);
            if (arguments.empty())
              fmt::print("# These are the defaults. To serve, {}.\n\n", trust_is_required);
            for (const std::string& warning : config.warnings) tell("warning: {}", warning);
            fmt::print("{}", serve_options(config).to_toml());
            return 0;
          }};
}

}  // namespace node
