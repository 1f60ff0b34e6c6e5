// Decides when a client's sync is over, and what it achieved.
#pragma once

#include "mesh/relay.h"
#include "node/platform/http_network.h"
#include "store/db/tree_plan.h"

namespace node {

struct SyncResult {
  /// Some relay's whole tree for these has been taken in.
  std::set<rpki::Fqdn> supplied;
  /// Some relay has a head for these; and for these, something that it offers could not be had.
  std::set<rpki::Fqdn> offered;
  std::set<rpki::Fqdn> incomplete;
  /// With TALs: those that valid certificates name.
  std::set<rpki::Fqdn> chain_fqdns;
  store::Heads heads;
  store::Support support;
  std::vector<mesh::SourceStatus> relays;
  std::uint64_t requests = 0;
  std::uint64_t bytes = 0;
  std::uint64_t snapshots = 0;
  std::uint64_t segments = 0;
  std::uint64_t patches = 0;
  std::uint64_t refused = 0;
  /// While no verdict changes by time alone.
  rpki::Validity steady;
};

/// With data in hand, a relay that has brought nothing for this long is not waited for.
constexpr mesh::Duration relay_patience = std::chrono::seconds(4);

/// What makes a relay's settings a client's.
void make_client_settings(mesh::Settings& settings);

class SyncRound {
 public:
  /// The relay's peers have just been polled. `done` may destroy the round; if the store fails, it
  /// gets a result with nothing supplied.
  SyncRound(mesh::Relay& relay, const HttpNetwork& network,
            std::function<void(const SyncResult&)> done);
  SyncRound(const SyncRound&) = delete;
  SyncRound& operator=(const SyncRound&) = delete;
  ~SyncRound() { relay_.on_rest({}); }

 private:
  struct Walked {
    std::vector<std::pair<mesh::SourceId, rpki::Fqdn>> trees;
    store::Support support;
    std::uint64_t refused = 0;
    rpki::Validity steady;
  };

  void watch();
  void assess(bool at_rest);
  void decide(const Walked& walked, bool at_rest);
  SyncResult result_of(const Walked& walked) const;

  mesh::Relay& relay_;
  mesh::Runtime& runtime_;
  const HttpNetwork& network_;
  std::function<void(const SyncResult&)> done_;
  mesh::Instant last_progress_;
  std::uint64_t objects_seen_ = 0;
  unsigned retries_ = 0;
  bool assessing_ = false;
  bool pruned_ = false;
  mesh::Timer watch_;
  mesh::Timer decision_;
};

}  // namespace node
