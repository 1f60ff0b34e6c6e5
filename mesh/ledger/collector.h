// Deletes objects whose grace period has ended, a bounded number at each commit.
#pragma once

#include "mesh/ledger/session.h"

namespace mesh {

class Collector {
 public:
  Collector(Runtime& runtime, Duration grace) : runtime_(runtime), grace_(grace) {}

  /// How long until there is something to do. Zero means now.
  Duration wait() const { return std::max(next_sweep_ - runtime_.now(), Duration(0)); }
  /// Only right after publishing, when all that is published has its references. Returns whether a
  /// sweep that found something has ended, since every cached response must then be checked again.
  bool run(Session& session, rpki::Time validation_time);

 private:
  Runtime& runtime_;
  Duration grace_;
  /// A sweep has more steps to go.
  bool is_sweeping_ = false;
  Instant next_sweep_{};
  Instant next_held_purge_{};
};

}  // namespace mesh
