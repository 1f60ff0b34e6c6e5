// `erikmesh-rsync`: answers a validator's calls to rsync from Erik relays.
#pragma once

#include <span>
#include <string>

namespace node {

/// Returns the exit status.
int run_stand_in(std::span<const std::string> arguments);

std::string_view stand_in_help();

}  // namespace node
