// Keeps a test RPKI changing, in the ways that the real one does.
#pragma once

#include "sim/ca/test_rpki.h"
#include "sim/random.h"

namespace sim {

/// How often each kind of event happens, relative to the others.
struct ChurnMix {
  double reissue = 80;
  double add_roa = 10;
  double revoke_roa = 8;
  double add_ca = 0.7;
  double remove_ca = 0.5;
  double key_rollover = 0.3;
  double rename_manifest = 0.1;
  /// Many CAs reissue at once.
  double burst = 0.4;
  std::uint64_t burst_size = 20;
};

class Churn {
 public:
  Churn(TestRpki& rpki, const ChurnMix& mix, const Random& random)
      : rpki_(rpki), mix_(mix), random_(random) {}

  /// Makes one event happen at `now`, and returns what it published.
  std::vector<FileChange> step(rpki::Time now);
  /// The wait after these changes that keeps the rate at `objects_per_second` new objects.
  std::chrono::microseconds wait_after(const std::vector<FileChange>& changes,
                                       double objects_per_second);

 private:
  /// An ordinary CA if there is one, and if possible one that has not issued in this second.
  TestCa& pick();
  /// Real CAs reissue on a schedule, so the one whose manifest is oldest is next.
  TestCa& most_due() const;

  TestRpki& rpki_;
  ChurnMix mix_;
  Random random_;
};

}  // namespace sim
