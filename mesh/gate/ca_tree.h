// The tree of CAs, and the indexes that say which of them must be judged again.
//
// A CA is one certificate on one admitted manifest. When a certificate is replaced, its whole
// subtree is grown anew from the held manifests, as after a restart: one path serves
// shrinking, growth, revocation and return, and the published tree sees only the net change. Only
// a *renewal*, a certificate that grants the same as the one that it replaces, leaves it standing.
#pragma once

#include <deque>
#include <set>

#include "mesh/gate/origin_rounds.h"
#include "mesh/gate/rule.h"
#include "mesh/gate/want_list.h"
#include "store/db/records.h"

namespace mesh {

// One CA, at one place in the chain, and where each of its offered manifests has got to.

/// How far one offered manifest has got through the checks, for one CA.
struct OfferState {
  bool is_fetching() const { return !awaited.empty() && !is_stuck; }
  std::vector<Update> updates() const;
  std::vector<SourceId> sources() const;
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

/// A point that is admitted, but not served yet. See points.h.
struct StagedPoint {
  std::unique_ptr<CheckedManifest> manifest;
  std::vector<rpki::SerialNumber> revoked;
  store::HeldManifest record;
  /// It lacks something that the point before it has, and so waits for one of its updates.
  bool removes = false;
  std::vector<Update> updates;
  /// If an origin offers it: when the round began that brought it.
  std::optional<Instant> round_started;
  /// When it stops waiting, whatever is still outstanding.
  Instant deadline;
};

/// When time alone could change a CA's verdict.
struct Wakes {
  /// When a point ends that has nothing below it, so that nothing else changes with it.
  std::optional<rpki::Time> lapse;
  std::optional<rpki::Time> other;
};

struct Ca {
  /// Whether a point has been admitted, whether or not it is served yet.
  bool has_point() const { return serving || !staged.empty(); }
  /// The last manifest admitted, which an offer must follow. Null if there is none.
  const store::HeldManifest* latest() const {
    if (!staged.empty()) return &staged.back().record;
    return held ? &*held : nullptr;
  }
  /// Whether its parent lists it, and yet nothing of it is served.
  bool is_lost() const { return !is_hidden && (active ? !serving : !fault.empty()); }
  /// Whether it, or a CA above it, is missing from its parent's latest point.
  bool is_on_its_way_out() const {
    return is_leaving || (parent != nullptr && parent->is_on_its_way_out());
  }
  /// Forgets how far its offers have got, and stops fetching for them.
  void drop_offers(WantList& wants);
  /// Whether the filename of `last` is none of those that the CA has now (RFC 9981 section 3).
  /// Without a certificate, it has only that of the manifest that is `offered`.
  bool has_renamed(const store::HeldManifest& last, const rpki::RsyncUri& offered) const;

  WaiterId id = 0;
  /// Null for a trust anchor, and with --trust-sources.
  Ca* parent = nullptr;
  /// Its TAL's place in the list.
  std::size_t tal = 0;
  unsigned depth = 0;
  /// The certificates below it, at any depth, valid or not.
  std::uint64_t descendants = 0;

  /// The certificate will never be valid, or is a router's.
  bool dead_end = false;
  /// The certificate is valid now.
  bool active = false;
  /// Whether the held manifest is served.
  bool serving = false;
  /// Only a staged point lists its certificate, so its own points are staged too.
  bool is_hidden = false;
  /// Its parent's latest point drops or revokes it.
  bool is_leaving = false;
  /// Its point lists certificates for which a limit has left no room.
  bool is_crowded = false;
  bool queued = false;
  /// Some validator might accept its certificate in spite of `fault`.
  bool is_fault_disputed = false;

  /// Its certificate. With --trust-sources it has none.
  std::string certificate_uri;
  rpki::Digest certificate;
  /// The thisUpdate of the parent's first point that lists it.
  rpki::Time listed_since;
  /// Set once the certificate has passed the checks that depend neither on time nor on the CRL.
  std::shared_ptr<const rpki::Authority> authority;
  /// Why the certificate is not valid, as last reported.
  std::string fault;
  Wakes wakes;
  /// The oldest update that waits for it to have a newer point. That may be older than the updates
  /// that offer one now, if their source has replaced its offer in the meantime.
  UpdateNumber awaited_since = no_update;

  // The rest is set only while it is active.

  rpki::KeyId key_id;
  /// Names it by the keys from its trust anchor down; see held.h.
  rpki::Digest lineage;
  /// Where its manifest may be.
  std::vector<rpki::RsyncUri> places;
  std::optional<store::HeldManifest> held;
  /// The held manifest's CRL, which is the dictionary for fetching the next.
  rpki::Digest crl;
  /// The serial numbers on that CRL. They are kept only if the CA has children.
  std::vector<rpki::SerialNumber> revoked;
  /// By the hash of their certificate.
  std::map<rpki::Digest, Ca*> children;
  /// The offered manifests that might take the held one's place.
  std::vector<OfferState> offers;
  /// Oldest first.
  std::vector<StagedPoint> staged;
};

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
