// What a relay tells its clients besides its trees: /api/v1/freshness, /api/v1/issuers/KEY and
// /readyz.
#pragma once

#include "http/message.h"
#include "http/server/handler.h"
#include "mesh/host/context.h"
#include "mesh/relay.h"
#include "mesh/tree/view.h"

namespace node {

http::ResponsePtr answer_freshness(const mesh::View& view, const mesh::Runtime& runtime,
                                   const http::Request& request);
/// A proxy that has other members to turn to sends this header. It then gets 503 from a node that
/// is not ready, or most of whose CAs are in repositories that are not fresh.
constexpr std::string_view only_fresh_header = "erikmesh-only-if-fresh";
bool is_fresh(const mesh::View& view, const mesh::Context& context);

/// Throws StoreError.
http::ResponsePtr answer_issuers(const mesh::View& view, store::Database& database,
                                 std::string_view key);

/// /readyz: whether a validator or a load balancer should use this relay.
http::ResponsePtr answer_readyz(const mesh::Relay& relay, const http::Request& request);

}  // namespace node
