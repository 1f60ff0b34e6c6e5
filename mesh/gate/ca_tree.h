// The tree of CAs, and the indexes that say which of them must be judged again.
//
// A CA is one certificate on one admitted manifest. When a certificate is replaced, its whole
// subtree is grown anew from the held manifests, as after a restart: one path serves
// reissue, shrinking, revocation and return, and the published tree sees only the net change.
#pragma once

#include <deque>

#include "mesh/gate/ca.h"

namespace mesh {

/// Where the valid CAs publish.
struct ChainLocations {
  std::set<rpki::Fqdn> fqdns;
  std::set<Repository> repositories;

  bool operator==(const ChainLocations&) const = default;
};

class CaTree {
 public:
  CaTree(WantList& wants, const Limits& limits) : wants_(wants), limits_(limits) {}

  /// A new CA is queued.
  Ca& add(Ca* parent);
  /// It must be inactive and childless.
  void erase(Ca& ca);
  Ca* find(WaiterId id);
  const std::map<WaiterId, Ca>& all() const { return cas_; }

  /// Why a limit keeps it out, if one does. It is queued again when there may be room.
  std::optional<std::string> obstacle(const Ca& ca);
  void activate(Ca& ca);
  void deactivate(Ca& ca);
  void add_place(Ca& ca, const rpki::RsyncUri& place);
  /// The active CAs whose manifest may be there.
  std::vector<Ca*> claimants(const rpki::RsyncUri& place) const;
  bool is_claimed(const rpki::RsyncUri& place) const { return claimants_.contains(place); }

  void enqueue(Ca& ca);
  void enqueue_due(rpki::Time now);
  /// Null if there is none.
  Ca* dequeue();
  bool has_work() const { return !queue_.empty(); }

  /// The CAs with an offer that is pending or stuck, as `note_waiting` last found them.
  const std::map<WaiterId, Ca*>& waiting() const { return waiting_; }
  void note_waiting(Ca& ca);

  void set_wake(Ca& ca, std::optional<rpki::Time> time);
  std::optional<rpki::Time> next_wake() const;

  ChainLocations locations() const;
  /// Whether the locations may have changed since the last call.
  bool take_locations_changed();

 private:
  void count_locations(const Ca& ca, int step);
  std::size_t twins_of(const Ca& ca) const;

  WantList& wants_;
  const Limits& limits_;
  std::map<WaiterId, Ca> cas_;
  std::deque<WaiterId> queue_;
  std::set<std::pair<rpki::Time, WaiterId>> wakes_;
  std::multimap<rpki::RsyncUri, Ca*> claimants_;
  std::map<WaiterId, Ca*> waiting_;
  /// Kept out by a limit.
  std::set<WaiterId> dormant_;

  std::map<rpki::Fqdn, int> fqdns_;
  /// For each TAL.
  std::map<std::size_t, std::map<Repository, int>> repositories_;
  bool locations_changed_ = true;
};

}  // namespace mesh
