// The settings of both clients.
#pragma once

#include "node/config/config.h"

namespace node {

struct ClientConfig : PullConfig {
  /// For relays that cannot say when they have read a repository. Zero for no limit.
  mesh::Duration max_age{};
};

Options client_options(ClientConfig& config);
/// Loads the TALs. Throws UsageError.
void prepare_client(PullConfig& config);

}  // namespace node
