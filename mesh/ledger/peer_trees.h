// Walks peers' Erik trees and turns them into offers. Indexes and partitions are wanted by hash
// like any object, so one that we have built ourselves, or that another peer supplied, is not
// fetched.
//
// All of a peer's heads are one state, and one update (publish/updates.h). Its trees are walked
// side by side, and the next state is begun when they are done, so that what moves between FQDNs is
// never seen to leave one in a state in which it has not yet reached the other.
#pragma once

#include <utility>

#include "mesh/gate/offers.h"
#include "mesh/host/settings.h"
#include "mesh/tree/patch.h"
#include "store/db/records.h"

namespace mesh {

/// How far a peer's new index is from ours, for choosing a bulk fetch.
struct Lag {
  SourceId source;
  rpki::Fqdn fqdn;
  /// Empty if we have nothing of the FQDN.
  std::optional<store::Head> own;
  /// Of the peer's index.
  rpki::Time time;
  /// The partitions that we lack, and their size.
  std::size_t partitions = 0;
  std::uint64_t bytes = 0;
};

/// A peer has a head whose index we lack, and we have an earlier tree of the FQDN.
struct HeadMove {
  SourceId source;
  rpki::Fqdn fqdn;
  PatchRequest patch;
  /// The earlier tree is our own, not that peer's last.
  bool is_from_own_head = false;
};

/// A peer's heads at one moment.
struct PeerState {
  std::map<rpki::Fqdn, rpki::Digest> heads;
  /// Indexes that came by name: a static site need not have them by hash.
  std::map<rpki::Fqdn, std::shared_ptr<const store::Object>> indexes;
  /// For a peer that cannot list its heads: the FQDNs that it was asked for.
  std::optional<std::set<rpki::Fqdn>> asked;
};

class PeerTrees {
 public:
  struct Hooks {
    /// With the oldest update that needs it.
    std::function<void(const Update&, const Offer&, UpdateNumber since)> offer;
    std::function<void(SourceId, const Offer&)> withdraw;
  };

  /// Our own index for an FQDN is a likely dictionary for a peer's first.
  PeerTrees(const Limits& limits, WantList& wants, Step& step, std::vector<Blame>& blames,
            const store::Heads& own_heads, Hooks hooks);

  void set_state(SourceId source, PeerState state);
  /// Only the trees of these FQDNs are walked. Until it is called, all are.
  void set_needed(std::set<rpki::Fqdn> fqdns);
  /// Returns whether it was a peer.
  bool remove_source(SourceId source);
  void on_arrived(WaiterId waiter, const rpki::Digest& hash);
  void on_unavailable(WaiterId waiter, const Unavailable& object);
  /// The want list was cleared: begin unfinished walks again. `objects` is null while the
  /// store fails, and nothing is `run` then.
  void restart(store::ObjectWriter* objects);

  void run();
  std::vector<Lag> take_lags() { return std::exchange(lags_, {}); }
  std::vector<HeadMove> take_moves() { return std::exchange(moves_, {}); }
  /// The node serves a manifest that these updates offer, or has ceased to.
  void on_served(const rpki::Fqdn& fqdn, const rpki::Digest& manifest,
                 std::span<const Update> offers);
  void on_unserved(const rpki::Digest& manifest) { ahead_.erase(manifest); }
  bool has_work() const { return !due_.empty(); }
  void add_unfinished_walks(Backlog& backlog) const;

  /// Whether the peer's tree with that head is on offer whole, or else one that came after
  /// `update`.
  bool has_read(SourceId source, const rpki::Fqdn& fqdn, const rpki::Digest& head,
                UpdateNumber update) const;

 private:
  struct Index : rpki::ErikIndex {
    /// The partitions, by hash.
    std::vector<rpki::PartitionRef> sorted;
    std::uint64_t bytes = 0;
  };
  struct Partition {
    rpki::ErikPartition content;
    std::uint64_t size = 0;
    /// Set once its locations are known to be on this host.
    std::optional<rpki::Fqdn> scope;
  };
  /// Sorted by hash.
  using Offered = std::vector<std::pair<rpki::Digest, std::shared_ptr<Partition>>>;

  struct Walk {
    bool is_fetching() const { return awaited.size() > unavailable.size(); }

    SourceId source;
    rpki::Fqdn fqdn;
    WaiterId id;
    rpki::Digest latest;
    std::shared_ptr<const store::Object> latest_index;
    /// The updates that `latest` and `target` came with, and the oldest that waits for this walk.
    UpdateNumber latest_update = 0;
    UpdateNumber target_update = 0;
    UpdateNumber awaited_since = no_update;
    /// The head being walked. It is finished before `latest` is begun, or rapid changes would keep
    /// every walk from ending.
    std::optional<rpki::Digest> target;
    std::set<rpki::Digest> awaited;
    /// Those of the awaited that no peer could supply, and whether that is for good.
    std::map<rpki::Digest, bool> unavailable;
    /// The last head whose index was read, and the partitions of it that are on offer.
    std::optional<rpki::Digest> walked;
    UpdateNumber walked_update = 0;
    std::shared_ptr<const Index> index;
    Offered offered;
    bool whole = false;
  };
  struct PeerWalks {
    PeerState current;
    UpdateNumber current_update = 0;
    std::optional<PeerState> next;
    UpdateNumber next_update = no_update;
    std::map<rpki::Fqdn, Walk> walks;
  };

  std::optional<store::Head> own_head(const rpki::Fqdn& fqdn) const;
  void follow(SourceId source, PeerWalks& peer, UpdateNumber awaited_since);
  void advance(Walk& walk);
  bool read_tree(Walk& walk, const rpki::Digest& head);
  void want_index(Walk& walk, const rpki::Digest& head);
  void note_caught_up(const Walk& walk, const rpki::Digest& manifest);
  std::shared_ptr<const Index> load_index(const Walk& walk, const rpki::Digest& hash);
  std::shared_ptr<Partition> load_partition(const Walk& walk, const rpki::PartitionRef& ref);
  std::optional<rpki::Digest> base_for(const Walk& walk, const Index& index, std::size_t position);
  void want(Walk& walk, const rpki::PartitionRef& ref, std::string_view what,
            std::optional<rpki::Digest> base);
  void replace_offers(Walk& walk, Offered offered);
  void stop_waiting(Walk& walk);
  void erase(Walk& walk);

  const Limits& limits_;
  WantList& wants_;
  Step& step_;
  std::vector<Blame>& blames_;
  const store::Heads& own_heads_;
  Hooks hooks_;
  store::ObjectWriter* objects_ = nullptr;
  /// Empty for all.
  std::optional<std::set<rpki::Fqdn>> needed_;
  std::map<SourceId, PeerWalks> peers_;
  std::map<WaiterId, Walk*> by_waiter_;
  std::set<WaiterId> due_;
  std::vector<Lag> lags_;
  std::vector<HeadMove> moves_;
  /// Served manifests, each with the walks whose peers have yet to offer it.
  std::map<rpki::Digest, std::set<WaiterId>> ahead_;
  /// Peers mostly agree, so each index and partition is decoded once and shared.
  std::map<rpki::Digest, std::weak_ptr<const Index>> indexes_;
  std::map<rpki::Digest, std::weak_ptr<Partition>> partitions_;
  std::size_t sweep_at_ = 0;
};

}  // namespace mesh
