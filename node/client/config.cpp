#include "node/client/config.h"

namespace node {

Options client_options(ClientConfig& config) {
  config.log.level = mesh::Level::warning;
  Options options(config.where);
  options.urls("relay", "An Erik relay; give several to fail over between them",
               config.relay.peers);
  options.path("state", "DIR", "Where to keep the list of written files; default under ~/.cache",
               config.state);
  options.duration("max-age",
                   "A relay that does not say when it read a repository is out of date if its "
                   "newest manifest is older than this; 0s means never",
                   config.max_age, parse_duration);
  add_trust_options(options, config);
  add_client_options(options, config);
  add_log_options(options, config.log);
  add_limit_options(options, config.relay.limits);
  return options;
}

void prepare_client(PullConfig& config) {
  load_trust(config);
  for (const std::string& warning : config.warnings)
    fmt::print(stderr, "erikmesh: warning: {}\n", warning);
}

}  // namespace node
