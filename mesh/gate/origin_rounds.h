// When each origin was last read. A CA that moves to another repository leaves the first before the
// next poll finds it in the second, so what the first removes waits for that poll.
#pragma once

#include "mesh/gate/offers.h"
#include "rpki/objects/authority.h"

namespace mesh {

/// Where a CA's objects are fetched from.
struct Repository {
  /// The RRDP notification URL, or empty.
  std::string notification;
  rpki::RsyncUri module;

  auto operator<=>(const Repository&) const = default;
};

inline Repository repository_of(const rpki::Authority& authority) {
  return {authority.locations.notification, authority.locations.repository.module()};
}

struct OriginRounds {
  /// Whether the repository has been read by a round that began at `time` or later, or is not read
  /// by this node at all.
  bool is_read_since(const Repository& repository, Instant time) const {
    bool is_known = false;
    for (const std::string& name : {repository.notification, repository.module.str()}) {
      const auto round = last_read.find(name);
      if (round == last_read.end()) continue;
      if (round->second >= time) return true;
      is_known = true;
      awaited.insert(name);
    }
    return !is_known && !follows_certificates;
  }

  bool is_from_origin(const Update& update) const { return started.contains(update.source); }

  /// Empty if none of the updates is from an origin.
  std::optional<Instant> earliest_start(std::span<const Update> updates) const {
    std::optional<Instant> earliest;
    for (const Update& update : updates) {
      const auto start = started.find(update.source);
      if (start == started.end()) continue;
      earliest = std::min(earliest.value_or(start->second), start->second);
    }
    return earliest;
  }

  /// With --origins, every repository that a certificate names will be read.
  bool follows_certificates = false;
  /// When the latest round of each origin began.
  std::map<SourceId, Instant> started;
  /// By notification URL or rsync URI: when the last round that has ended began. It is the end of
  /// time for an origin that fails, since nothing should wait for that.
  std::map<std::string, Instant> last_read;
  /// The origins for which `is_read_since` has said no. The loop reads them as soon as it may,
  /// since rsync's own interval is as long as a removal can wait.
  mutable std::set<std::string> awaited;
};

}  // namespace mesh
