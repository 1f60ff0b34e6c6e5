// `repositories` in the status: each place where valid CAs publish, and how this node reads it.
#pragma once

#include "mesh/gate/report.h"
#include "mesh/relay.h"
#include "mesh/sources/source.h"
#include "node/json.h"

namespace node {

/// Those that fail come first, and then those with the most CAs.
Json describe_repositories(const mesh::Report& report, const mesh::Relay& relay,
                           const std::vector<mesh::SourceStatus>& sources);
/// `doubts` in the status: the first few directories for which validators are sent to the real
/// rsync.
Json describe_doubts(const mesh::View& view, std::size_t most);

}  // namespace node
