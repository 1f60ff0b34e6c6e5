// Decides when a snapshot could bring files that a repository's manifests list and its deltas did
// not. Often the fault is a CA's own, and the snapshot lacks the files too.
#pragma once

#include <set>

#include "mesh/gate/want_list.h"

namespace mesh {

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
