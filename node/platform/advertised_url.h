// The URL that a member gives the others when its operator has named none.
#pragma once

#include "http/address.h"
#include "mesh/gossip/gossip.h"

namespace node {

/// The listening address, if that is one that others could use. Otherwise it is worked out from
/// where they see this node.
void choose_advertised_url(const http::Url& listening, mesh::GossipSettings& settings);

}  // namespace node
