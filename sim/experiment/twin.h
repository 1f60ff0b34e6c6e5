// The oracle for a validator behind the mesh: a twin beside it that fetches for itself, at the same
// times and over the same network. The two may differ in a VRP only for a limited time.
#pragma once

#include "mesh/host/runtime.h"
#include "sim/experiment/tree_validator.h"

namespace sim {

/// Whether a validator's own rsync can reach that repository.
using CanReach = std::function<bool(const rpki::Fqdn&)>;

class Twin {
 public:
  explicit Twin(mesh::Duration bound) : bound_(bound) {}

  /// As the validator begins a run.
  void fetch(const Files& published, const CanReach& can_reach, mesh::Instant now);
  /// Given what that run has found, judged at `time`. Says how the two have differed for too long.
  std::optional<std::string> compare(const std::set<rpki::Vrp>& found, TreeValidator& validator,
                                     rpki::Time time);
  bool agrees() const { return differing_since_.empty(); }

 private:
  mesh::Duration bound_;
  Files files_;
  Files published_;
  mesh::Instant fetched_;
  /// From some repository.
  std::optional<mesh::Instant> cut_off_since_;
  /// Each VRP, with whether it is the twin that has it.
  std::map<std::pair<rpki::Vrp, bool>, mesh::Instant> differing_since_;
};

}  // namespace sim
