// What to do about a notification, given what we hold (RFC 8182 section 3.4.1, RFC 9697).
//
// One notification cannot show whether a server has been restored from a backup, or is only one of
// several back ends that differ. The first needs a snapshot, and the second would then cost one at
// nearly every poll. So a notification that could be either is *doubted*, and is followed only when
// it keeps coming.
#pragma once

#include <set>

#include "mesh/gate/offers.h"
#include "mesh/host/settings.h"
#include "rpki/rrdp/rrdp.h"
#include "store/db/listing.h"

namespace mesh {

struct RrdpPlan {
  enum class Step : std::uint8_t { nothing, wait, deltas, snapshot };

  Step step;
  /// In the order to apply them.
  std::vector<rpki::RrdpFile> files;
  /// For a snapshot or a wait.
  std::string reason;
};

class RrdpPlanner {
 public:
  RrdpPlan plan(const std::optional<store::RepositoryRecord>& held,
                const rpki::Notification& notification, const Limits& limits);
  /// The server has shown the very state that is held.
  void on_unchanged();
  void on_updated(const std::optional<store::RepositoryRecord>& before,
                  const store::RepositoryRecord& after);

 private:
  RrdpPlan doubt(const rpki::Notification& notification, std::string reason);

  /// The sessions that have been left, each with its serial at the time.
  std::map<std::string, std::uint64_t> former_sessions_;
  /// The serial at which the present session was entered.
  std::uint64_t first_serial_ = 0;
  /// A former session has moved on further than the present one, which may be stuck.
  bool is_overtaken_ = false;
  unsigned doubts_ = 0;
  /// How many doubted notifications it takes. It grows each time that one is followed.
  unsigned patience_ = 3;
};

/// Whether objects that were left out for their size would now be taken.
bool has_limit_risen(const store::RepositoryRecord& held, const Limits& limits);

/// Throws BadInput unless every file is on the origin of the notification's `url` (RFC 9674).
void check_same_origin(const rpki::Notification& notification, const std::string& url);

/// Decides when a snapshot could bring files that a repository's manifests list and its deltas did
/// not. Often the fault is a CA's own, and the snapshot lacks the files too.
class RrdpRepair {
 public:
  /// Hashes by URI.
  using Files = std::map<std::string, rpki::Digest>;

  /// `is_patched` says whether deltas have been applied since the last snapshot.
  void note_missing(const Want& file, bool is_patched);
  void note_published(const std::string& uri) { lacking_.erase(uri); }

  /// The files that a snapshot might bring.
  const Files& missing() const { return missing_; }
  bool is_due(Instant now) const { return !missing_.empty() && now >= not_before_; }
  /// These files have come after all, or are no longer needed.
  void strike(const std::vector<std::string>& uris);
  /// Whatever is still missing is not to be had.
  void on_snapshot();
  /// Repairs that mend nothing come ever more seldom.
  void note_outcome(bool has_mended, Instant now);
  /// The snapshot could not be had. The first retry comes with the next poll.
  void note_failure(Instant now, Duration poll_interval);

  /// The URIs of files that a snapshot has lacked. They call for no other.
  const std::set<std::string>& lacking() const { return lacking_; }
  void remember_lacking(const std::set<std::string>& uris) { lacking_ = uris; }

 private:
  void note_lacking(const std::string& uri);

  Files missing_;
  std::set<std::string> lacking_;
  unsigned useless_repairs_ = 0;
  unsigned failed_repairs_ = 0;
  Instant not_before_{};
};

}  // namespace mesh
