// What to do about a notification, given what we hold (RFC 8182 section 3.4.1, RFC 9697).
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

RrdpPlan plan_update(const std::optional<store::RepositoryRecord>& held,
                     const rpki::Notification& notification, const Limits& limits);

/// Throws BadInput unless every file is on the origin of the notification's `url` (RFC 9674).
void check_same_origin(const rpki::Notification& notification, const std::string& url);

}  // namespace mesh
