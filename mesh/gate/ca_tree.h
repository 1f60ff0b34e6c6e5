// The tree of CAs, and the indexes that say which of them must be judged again.
//
// A CA is one certificate on its parent's latest manifest, valid or not. When a certificate is
// replaced, its whole subtree is grown anew from the held manifests, as after a restart: one path
// serves shrinking, growth, revocation and return. Only a *renewal*, a certificate that grants the
// same as the one that it replaces, leaves the subtree standing.
//
// Invariants. Only a valid CA has a point or offers, and only one with a point has children.
#pragma once

#include <deque>

#include "mesh/gate/offers.h"
#include "mesh/gate/rule.h"
#include "mesh/publish/published_tree.h"

namespace mesh {

/// How far one offered manifest has got through the checks, for one CA.
struct OfferState {
  bool is_fetching() const { return !awaited.empty() && !is_stuck; }
  std::vector<Update> updates() const;
  /// Whether a source offers it that has not yet failed to supply it.
  bool has_untried_source() const;
  void stop_waiting(WaiterId waiter, WantList& wants);

  rpki::Digest hash;
  rpki::RsyncUri uri;
  /// Who offers it, and what they say of it. Empty for the held manifest, if nobody offers that.
  std::vector<OfferBook::Entry> entries;

  /// Set once it has passed `check_manifest`.
  std::unique_ptr<CheckedManifest> manifest;
  /// Set once its CRL has passed `check_crl`.
  std::unique_ptr<rpki::Crl> crl;
  /// Why it is not served, as last reported.
  std::string fault;
  /// Some validator might accept it all the same.
  bool is_fault_disputed = false;
  /// The manifest is invalid for good, so it is not tried again.
  bool is_refused = false;
  bool has_expired = false;
  /// No honest relay would have offered it.
  bool is_forged = false;
  /// The sources that have been blamed for offering it, so that each is blamed once.
  std::vector<SourceId> blamed;

  /// The objects that it waits for, each with the reason why no folder had it.
  std::map<rpki::Digest, std::string> awaited;
  /// The inessential files that no source could supply, and that it does without.
  std::set<rpki::Digest> excused;
  /// No source could supply one of those that it waits for. The fetcher still tries from time to
  /// time.
  bool is_stuck = false;
  /// The sources from which one of them is not to be had.
  std::set<SourceId> failed_sources;
  /// It may yet be admitted, once its objects have come or a clock has caught up. So the updates
  /// that offer it are not finished.
  bool is_pending = false;
};

/// When time alone could change a CA's verdict.
struct Wakes {
  /// When a point ends that has nothing below it, so that nothing else changes with it.
  rpki::Time lapse = rpki::Time::max();
  rpki::Time other = rpki::Time::max();
};

/// `authority` is set once the certificate has passed the checks that depend neither on time nor on
/// the CRL. `key_id`, `lineage` and all from `places` on are set once it is valid.
struct Ca : ValidCa {
  /// Whether its parent lists it, and yet it has no point.
  bool is_lost() const { return is_valid ? !point : !fault.empty(); }
  /// Whether the filename of `last` is none of those that the CA has now (RFC 9981 section 3).
  /// Without a certificate, it has only that of the manifest that is `offered`.
  bool has_renamed(const store::HeldManifest& last, const rpki::RsyncUri& offered) const {
    const auto names = authority ? std::span(places) : std::span(&offered, 1);
    return std::ranges::count(names, last.uri.filename(), &rpki::RsyncUri::filename) == 0;
  }

  /// Whether its point may take `bytes`. Each level may have half as much as the one above. When a
  /// CA's branch has used that up, only its children with a large part of it must stop growing.
  bool has_room_for(std::uint64_t bytes, const Limits& limits) const;
  void set_own_bytes(std::uint64_t bytes);

  /// Null for a trust anchor, and with --trust-sources.
  Ca* parent = nullptr;
  /// The certificates below it, at any depth, valid or not.
  std::uint64_t descendants = 0;
  /// What its point takes in the store; and what that and all the points below it take.
  std::uint64_t own_bytes = 0;
  std::uint64_t branch_bytes = 0;
  bool is_valid = false;
  bool is_queued = false;
  /// Its certificate is new, and has yet to be checked.
  bool is_unchecked = false;
  /// Its point lists certificates for which a limit has left no room.
  bool is_crowded = false;
  /// Some validator might accept its certificate in spite of `fault`.
  bool is_fault_disputed = false;
  /// Why the certificate is not valid, as last reported.
  std::string fault;
  Wakes wakes;
  /// The oldest update that waits for it to have a newer point. That may be older than the updates
  /// that offer one now, if their source has replaced its offer in the meantime.
  UpdateNumber awaited_since = no_update;

  /// Where its manifest may be.
  std::vector<rpki::RsyncUri> places;
  std::optional<store::HeldManifest> held;
  /// That of the held manifest, once it is admitted and until it expires or is forgotten.
  std::shared_ptr<const Point> point;
  /// The serial numbers on the point's CRL, if it lists a certificate.
  std::vector<rpki::SerialNumber> revoked;
  /// By the file name of their certificate.
  std::map<std::string, Ca*, std::less<>> children;
  /// The offered manifests that might take the held one's place.
  std::vector<OfferState> offers;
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
  /// It must be childless.
  void erase(Ca& ca);
  Ca* find(CaId id);
  const std::map<CaId, Ca>& all() const { return cas_; }

  /// Why a limit keeps it out, if one does. It is queued again when there may be room.
  std::optional<std::string> obstacle(const Ca& ca);
  /// Whether it may have another child. If not, it is queued again when it may.
  bool has_room_below(const Ca& ca);
  /// For a CA without room: one in a much larger branch, whose children are to make way. Or null.
  Ca* crowder_of(const Ca& ca) const;
  /// If `obstacle` has kept a CA out for its repository, shares those out again (shares.h). Returns
  /// the valid CAs that are to make way.
  std::vector<CaId> share_repositories();
  void set_valid(Ca& ca);
  void add_place(Ca& ca, const rpki::RsyncUri& place);
  /// The valid CAs with this place, and with the key if one is given. Anyone can certify a key any
  /// number of times, so callers that run for each CA look only at the oldest few.
  std::vector<Ca*> claimants(const rpki::RsyncUri& place, std::optional<rpki::KeyId> key,
                             std::size_t most = SIZE_MAX) const;
  bool is_claimed(const rpki::RsyncUri& place) const { return claimants_.contains(place); }

  void enqueue(Ca& ca);
  /// For news from a source. A CA that has a point goes first, so that its change does not wait for
  /// a large subtree to grow elsewhere.
  void enqueue_for_news(Ca& ca);
  /// It is judged when all others have been, and no news brings that forward.
  void enqueue_last(Ca& ca);
  void enqueue_due(rpki::Time now);
  /// Null if there is none. The last ones come only if `is_idle`, with no CA half judged.
  Ca* dequeue(bool is_idle);
  bool has_work() const { return !queue_.empty() || !last_.empty(); }

  /// The CAs with an offer that is pending or stuck, as `note_waiting` last found them.
  const std::map<CaId, Ca*>& waiting() const { return waiting_; }
  void note_waiting(Ca& ca);

  void set_wakes(Ca& ca, const Wakes& wakes);
  Wakes next_wakes() const;

  std::set<rpki::Fqdn> fqdns() const;
  /// How many valid CAs publish in each.
  std::map<Repository, std::uint64_t> cas_by_repository() const;
  /// Rises whenever a CA becomes valid, or ceases to be.
  std::uint64_t revision() const { return revision_; }
  /// Rises whenever `fqdns` changes, or a CA comes or goes that is not in its parent's repository.
  std::uint64_t moves() const { return moves_; }

 private:
  using Timetable = std::set<std::pair<rpki::Time, CaId>>;

  void count_locations(const Ca& ca, int step);
  std::uint64_t allowance_of(const Ca& ca) const;

  WantList& wants_;
  const Limits& limits_;
  std::map<CaId, Ca> cas_;
  std::deque<CaId> queue_;
  std::deque<CaId> last_;
  Timetable lapses_;
  Timetable other_wakes_;
  std::map<rpki::RsyncUri, std::map<std::pair<rpki::KeyId, CaId>, Ca*>> claimants_;
  /// How many valid CAs there are with each key, place and set of resources.
  std::map<rpki::Digest, int> twins_;
  std::map<CaId, Ca*> waiting_;
  /// Kept out by a limit.
  std::set<CaId> dormant_;

  std::map<rpki::Fqdn, int> fqdns_;
  /// For each TAL.
  std::map<std::size_t, std::map<Repository, int>> repositories_;
  /// For each TAL that has too many, the repositories whose turn has come.
  std::map<std::size_t, std::set<Repository>> shares_;
  bool are_shares_stale_ = false;
  std::uint64_t revision_ = 0;
  std::uint64_t moves_ = 0;
};

}  // namespace mesh
