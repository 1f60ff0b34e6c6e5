// Which CAs and ROAs the RPKI has had without a break since they appeared. Two checks rest on it: a
// node that has served one of those must never lose it, and a node that first becomes ready must
// have all of those that were there from the start.
#pragma once

#include "sim/experiment/checker.h"

namespace sim {

class Continuity {
 public:
  explicit Continuity(const PublishedObjects& truth) : truth_(truth) {}

  /// Until this is called, nothing is expected of any node.
  void begin(const std::vector<FileChange>& first);
  void add(const std::vector<FileChange>& changes);
  /// These have been invalid, or missing from some node's sources, so any node may lack them.
  void exempt(const std::vector<Item>& items) { exempt_.insert(items.begin(), items.end()); }
  bool is_exempt(const Item& item) const { return exempt_.contains(item); }
  /// A node has lost these. A follower that takes its manifests loses them too, and along with them
  /// whatever it had from elsewhere below the same CAs.
  void note_lost(const std::string& node, const std::vector<Item>& items);

  struct Loss {
    std::vector<Item> items;
    /// Another node lost some of it first, and is the one to blame.
    bool follows_a_gap = false;
  };
  /// What a node has wrongly lost by a change to its manifests.
  Loss lost(const std::string& name, const Checker& node, const Checker::Difference& change) const;
  /// Items that a node never had, and that have moved out of a CA of which it has no older
  /// manifest. A follower that has them from elsewhere loses them when it takes this node's
  /// manifests.
  std::vector<Item> missed_moves(const Checker& node) const;
  /// What a node wrongly lacks in its first tree.
  std::vector<Item> lacking(const Checker& node) const;

 private:
  const PublishedObjects& truth_;
  /// The manifests at the start.
  std::vector<rpki::Digest> first_;
  std::set<Item> exempt_;
  /// With the nodes that have lost each.
  std::map<Item, std::set<std::string>> lost_;
  /// Each item that has moved, with the last manifest of its old CA that had it.
  std::vector<std::pair<Item, const PublishedObjects::Manifest*>> moves_;
};

}  // namespace sim
