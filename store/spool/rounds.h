// Finds the round that tells what a node held at some time.
#pragma once

#include <map>
#include <set>

#include "rpki/erik/ccr.h"
#include "store/spool/archive_reader.h"

namespace store {

/// Settles whose files to read: the node that is named, or else the only one.
class NodeChoice {
 public:
  /// `named` may be empty.
  explicit NodeChoice(std::string named) : chosen_(std::move(named)), is_named_(!chosen_.empty()) {}

  /// Hears the node of each member, and returns whether it is the one.
  bool takes(const std::string& node);
  /// After all members. Throws BadInput if none was named and there are several.
  const std::string& chosen() const;
  /// For a message.
  std::string all() const;

 private:
  std::string chosen_;
  bool is_named_;
  std::set<std::string> seen_;
};

/// The latest of one kind of round file.
struct LatestRoundFile {
  void consider(const RoundFile& found, ArchiveReader& reader);
  /// For a CCR. Throws BadInput.
  rpki::Ccr decode(const ArchiveLimits& limits) const;

  std::optional<RoundFile> file;
  rpki::Bytes content;
};

/// Newest first.
using SpoolDays = std::map<rpki::Time, std::set<Path>, std::greater<>>;

/// The archives in a spool folder. Throws BadInput if it has none.
SpoolDays days_in(const Path& folder);

/// The paths themselves, but for each spool folder among them, its archives of the last day that
/// had begun by `time`, and of as many `earlier_days` before that. Throws BadInput if it has none.
std::vector<Path> archives_for(const std::vector<Path>& paths, rpki::Time time,
                               unsigned earlier_days = 0);

/// The node's last CCR at or before `time`. Throws BadInput if there is none.
LatestRoundFile find_ccr(const std::vector<Path>& paths, const std::string& node, rpki::Time time,
                         const ArchiveLimits& limits, const OnProgress& on_progress);

}  // namespace store
