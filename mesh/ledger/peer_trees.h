// Walks peers' Erik trees and turns them into offers. Indexes and partitions are wanted by hash
// like any object, so one that we have built ourselves, or that another peer supplied, is not
// fetched.
#pragma once

#include <utility>

#include "mesh/gate/parts.h"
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

class PeerTrees {
 public:
  struct Hooks {
    std::function<void(SourceId, const Offer&)> offer;
    std::function<void(SourceId, const Offer&)> withdraw;
  };

  /// Our own index for an FQDN is a likely dictionary for a peer's first.
  PeerTrees(const Limits& limits, WantList& wants, std::vector<Blame>& blames,
            const store::Heads& own_heads, Hooks hooks);

  /// With no head, the source offers nothing for that FQDN. `index` is set if it came by name.
  void set_head(SourceId source, const rpki::Fqdn& fqdn, std::optional<rpki::Digest> head,
                std::shared_ptr<const store::Object> index = nullptr);
  void remove_source(SourceId source);
  void on_arrived(WaiterId waiter, const rpki::Digest& hash);
  void on_unavailable(WaiterId waiter, const rpki::Digest& hash);
  /// The want list was cleared: begin unfinished walks again.
  void restart();

  void run(store::ObjectWriter& objects);
  std::vector<Lag> take_lags() { return std::exchange(lags_, {}); }
  bool has_work() const { return !due_.empty(); }

  /// The trees whose latest head has been read whole.
  std::vector<std::pair<SourceId, rpki::Fqdn>> walked() const;

 private:
  struct Index {
    std::string scope;
    rpki::Time time;
    /// In the index's order, and by hash.
    std::vector<rpki::PartitionRef> partitions;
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
    SourceId source;
    rpki::Fqdn fqdn;
    WaiterId id;
    rpki::Digest latest;
    std::shared_ptr<const store::Object> latest_index;
    /// The head being walked. It is finished before `latest` is begun, or rapid changes would keep
    /// every walk from ending.
    std::optional<rpki::Digest> target;
    std::set<rpki::Digest> awaited;
    std::set<rpki::Digest> unavailable;
    /// The last head whose index was read, and the partitions of it that are on offer.
    std::optional<rpki::Digest> walked;
    std::shared_ptr<const Index> index;
    Offered offered;
    bool whole = false;
  };
  using Key = std::pair<SourceId, rpki::Fqdn>;

  std::optional<store::Head> own_head(const rpki::Fqdn& fqdn) const;
  void advance(Walk& walk, store::ObjectWriter& objects);
  bool read_tree(Walk& walk, const rpki::Digest& head, store::ObjectWriter& objects);
  std::shared_ptr<const Index> load_index(const Walk& walk, const rpki::Digest& hash,
                                          store::ObjectWriter& objects);
  std::shared_ptr<Partition> load_partition(const Walk& walk, const rpki::PartitionRef& ref,
                                            store::ObjectWriter& objects);
  std::optional<rpki::Digest> base_for(const Walk& walk, const Index& index, std::size_t position,
                                       store::ObjectWriter& objects);
  void want(Walk& walk, const rpki::PartitionRef& ref, std::string_view what,
            std::optional<rpki::Digest> base, store::ObjectWriter& objects);
  void replace_offers(Walk& walk, Offered offered);
  void stop_waiting(Walk& walk);
  void erase(std::map<Key, Walk>::iterator walk);

  const Limits& limits_;
  WantList& wants_;
  std::vector<Blame>& blames_;
  const store::Heads& own_heads_;
  Hooks hooks_;
  std::map<Key, Walk> walks_;
  std::map<WaiterId, Walk*> by_waiter_;
  std::set<WaiterId> due_;
  std::vector<Lag> lags_;
  /// Peers mostly agree, so each index and partition is decoded once and shared.
  std::map<rpki::Digest, std::weak_ptr<const Index>> indexes_;
  std::map<rpki::Digest, std::weak_ptr<Partition>> partitions_;
  std::size_t sweep_at_ = 0;
};

}  // namespace mesh
