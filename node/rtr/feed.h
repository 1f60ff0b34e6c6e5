// Decides whether routers get data. A router acts on whatever it is given, so a node in trouble
// gives none: the router then keeps what it has, and turns to its other caches.
#pragma once

#include "mesh/relay.h"
#include "node/rtr/session.h"

namespace node::rtr {

/// For any one thread.
class Feed {
 public:
  /// On the relay's loop.
  Feed(const mesh::Relay& relay, std::chrono::seconds refresh_interval);

  /// Takes up the relay's latest payloads. The result stands until the next call.
  const Supply& refresh();
  const Supply& supply() const { return supply_; }

 private:
  std::string_view find_lack();

  const mesh::Relay& relay_;
  Cache cache_;
  Supply supply_;
};

}  // namespace node::rtr
