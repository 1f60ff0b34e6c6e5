// The tree of CAs, and the indexes that say which of them must be judged again.
//
// A CA is one certificate on one admitted manifest. When a certificate is replaced, its whole
// subtree is grown anew from the held manifests, as after a restart: one path serves
// shrinking, growth, revocation and return, and the published tree sees only the net change. Only
// a *renewal*, a certificate that grants the same as the one that it replaces, leaves it standing.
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

constexpr std::string_view too_many_cas =
    "lists more CA certificates than there is room for, so some are left out (max-cas)";
/// How many CAs with one key are compared with each other.
constexpr std::size_t most_compared_twins = 64;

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
  /// Whether it may have another child. If not, it is queued again when it may.
  bool has_room_below(const Ca& ca);
  void activate(Ca& ca);
  void deactivate(Ca& ca);
  void add_place(Ca& ca, const rpki::RsyncUri& place);
  /// The active CAs whose manifest it may be.
  std::vector<Ca*> claimants(const Offer& offer) const;
  /// The active CAs with this place and key. Anyone can certify a key any number of times, so
  /// callers that run for each CA look only at the oldest few.
  std::vector<Ca*> claimants(const rpki::RsyncUri& place, const rpki::KeyId& key,
                             std::size_t most = SIZE_MAX) const;
  /// The served sibling that this hidden CA's certificate is a renewal of. Null if there is none.
  Ca* renewed_by(const Ca& renewal) const;
  bool is_claimed(const rpki::RsyncUri& place) const { return claimants_.contains(place); }

  void enqueue(Ca& ca);
  /// For news from a source. A CA that is served goes first, so that its change does not wait for
  /// a large subtree to grow elsewhere.
  void enqueue_for_news(Ca& ca);
  void enqueue_due(rpki::Time now);
  /// Null if there is none.
  Ca* dequeue();
  bool has_work() const { return !queue_.empty(); }

  /// The CAs with an offer that is pending or stuck, as `note_waiting` last found them.
  const std::map<WaiterId, Ca*>& waiting() const { return waiting_; }
  void note_waiting(Ca& ca);

  void set_wakes(Ca& ca, const Wakes& wakes);
  Wakes next_wakes() const;

  ChainLocations locations() const;
  /// How many valid CAs publish in each.
  std::map<Repository, std::uint64_t> cas_by_repository() const;
  /// Rises whenever a CA becomes valid, or ceases to be.
  std::uint64_t revision() const { return revision_; }
  /// Whether the locations may have changed since the last call.
  bool take_locations_changed();

  /// From now on, `note_changed` is heeded.
  void follow_changes() { changed_.emplace(); }
  /// Its served point or its certificate is another now, or is gone.
  void note_changed(const Ca& ca);
  std::set<WaiterId> take_changed();

 private:
  using Timetable = std::set<std::pair<rpki::Time, WaiterId>>;

  void count_locations(const Ca& ca, int step);
  std::uint64_t allowance_of(const Ca& ca) const;
  void wake_dormant();

  WantList& wants_;
  const Limits& limits_;
  std::map<WaiterId, Ca> cas_;
  std::deque<WaiterId> queue_;
  Timetable lapses_;
  Timetable other_wakes_;
  std::map<rpki::RsyncUri, std::map<std::pair<rpki::KeyId, WaiterId>, Ca*>> claimants_;
  /// How many active CAs there are with each key, place and set of resources.
  std::map<rpki::Digest, int> twins_;
  std::map<WaiterId, Ca*> waiting_;
  /// Kept out by a limit.
  std::set<WaiterId> dormant_;

  std::map<rpki::Fqdn, int> fqdns_;
  /// For each TAL.
  std::map<std::size_t, std::map<Repository, int>> repositories_;
  std::uint64_t revision_ = 0;
  bool locations_changed_ = true;
  std::optional<std::set<WaiterId>> changed_;
};

}  // namespace mesh
