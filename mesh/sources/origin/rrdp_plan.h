// What to do about a notification, given what we hold (RFC 8182 section 3.4.1, RFC 9697).
//
// One notification cannot show whether a server has been restored from a backup, or is only one of
// several back ends that differ. The first needs a snapshot, and the second would then cost one at
// nearly every poll. So a notification that could be either is *doubted*, and is followed only when
// it keeps coming.
#pragma once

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

}  // namespace mesh
