// Pulling from Erik relays. A *peer* is any relay that this node reads, named by the operator or
// found by gossip. Its *head* for an FQDN is the hash of that FQDN's index.
//
// A Peer polls for heads. The Puller passes them to the ledger, which walks each tree down to its
// manifests (ledger/peer_trees.h) and says which objects it wants. The Fetcher gets those by hash
// from whichever peers work. To save requests, the Patcher first asks for all that follows a known
// head, and the Prefetcher for a whole FQDN.
//
// Every object is checked against the hash that it was asked for by, so any peer may supply it. All
// of this runs on the loop.
#pragma once

#include "mesh/sources/erik/patcher.h"
#include "mesh/sources/erik/prefetcher.h"

namespace mesh {

class Puller {
 public:
  struct Hooks {
    /// Something has ended that `is_busy` counts.
    Task on_rest;
    Fetcher::OnMissing on_missing;
  };

  Puller(const Context& context, LedgerQueue& ledger_queue, Hooks hooks)
      : context_(context), ledger_queue_(ledger_queue), hooks_(std::move(hooks)) {}

  /// It is polled at once.
  Peer& add_peer(const std::string& url, Party party);
  void remove_peer(SourceId id);
  Peer* find(SourceId id);
  const std::map<SourceId, Peer>& peers() const { return peers_; }

  void on_outcome(Outcome& outcome);
  void poll_now();
  /// The TALs have changed, so the next polls fetch trust anchors that were of no use before.
  void forget_anchors();

  void visit_polls(const VisitPolls& visit) const;
  /// Polls the peers whose last poll failed.
  void retry_failed();

  bool is_fetching() const { return fetcher_.is_busy() || prefetcher_.is_busy(); }
  bool is_fetching_from(SourceId id) const { return fetcher_.is_fetching_from(id); }
  bool is_busy() const;
  const Fetcher& fetcher() const { return fetcher_; }
  const Prefetcher& prefetcher() const { return prefetcher_; }
  /// Objects that have come, by any way.
  std::uint64_t objects() const {
    return fetcher_.fetched() + prefetcher_.objects() + patcher_.objects();
  }
  const std::set<rpki::Fqdn>& chain_fqdns() const { return chain_fqdns_; }

 private:
  void set_chain_fqdns(std::set<rpki::Fqdn> fqdns);

  const Context& context_;
  LedgerQueue& ledger_queue_;
  Hooks hooks_;
  /// The FQDNs that the chain leads to.
  std::set<rpki::Fqdn> chain_fqdns_;
  std::map<SourceId, Peer> peers_;
  Fetcher fetcher_{context_, ledger_queue_, hooks_.on_missing};
  Prefetcher prefetcher_{context_, ledger_queue_, fetcher_, hooks_.on_rest};
  Patcher patcher_{context_, ledger_queue_, fetcher_};
};

}  // namespace mesh
