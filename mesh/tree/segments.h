// The log behind an FQDN's segments: the hashes of what this node has found, in spans of five
// minutes.
//
// It holds no bytes. A segment is listed only while all that it names is still within its grace
// period, so it costs no disk; a restart begins a new log.
#pragma once

#include <map>
#include <mutex>

#include "mesh/host/runtime.h"
#include "store/db/records.h"

namespace mesh {

/// Grows on the loop while other threads read a prefix of it.
class HashLog {
 public:
  std::size_t append(std::span<const rpki::Digest> hashes);
  std::vector<rpki::Digest> first(std::size_t count) const;

 private:
  mutable std::mutex mutex_;
  std::vector<rpki::Digest> hashes_;
};

struct Segment {
  rpki::SegmentRef ref;
  /// Of the latest partition in it.
  rpki::Time time;
  std::shared_ptr<HashLog> log;
  /// How much of the log this view of the segment has.
  std::size_t count = 0;
};

/// Oldest first, and never empty.
using Segments = std::vector<Segment>;
using SegmentsByFqdn = std::map<rpki::Fqdn, std::shared_ptr<const Segments>>;

/// What one commit added to an FQDN: objects, then partitions, then the index.
struct TreeAdditions {
  std::vector<rpki::Digest> hashes;
  rpki::Digest index;
  rpki::Time time;
  /// How many of the hashes are of RPKI objects.
  std::size_t objects = 0;
};

using TreeAdditionsByFqdn = std::map<rpki::Fqdn, TreeAdditions>;

/// Logs one commit's additions, and drops the segments whose objects may have been collected. An
/// FQDN that has no segments yet starts with its index alone.
void update_segments(SegmentsByFqdn& all, const store::Heads& heads,
                     const TreeAdditionsByFqdn& additions, rpki::Time now, Duration grace);

rpki::ErikSegmentIndex index_of(const rpki::Fqdn& fqdn, const Segments& segments);

}  // namespace mesh
