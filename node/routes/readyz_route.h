// /readyz: whether a validator or a load balancer should use this relay.
#pragma once

#include "http/server/handler.h"
#include "mesh/relay.h"

namespace node {

/// For any thread.
http::ResponsePtr answer_readyz(const mesh::Relay& relay, const http::Request& request);

}  // namespace node
