// Keeps a test RPKI changing, in the ways that the real one does. Some events, such as a key
// rollover, have stages, and other events happen in between.
#pragma once

#include <array>
#include <set>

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
  /// A key rollover of the CA that has the most children, and one to another host.
  double parent_rollover = 0;
  double repository_move = 0;
  double move_roa = 0;
  double move_resources = 0;
  double reissue_certificate = 0;
  double shrink = 0;
  double revoke_ca = 0;
  double lapse = 0;
  double reissue_anchor = 0;
  /// The longest time between the stages of a rollover, and that a lapse or the like lasts.
  std::chrono::microseconds stage_time = std::chrono::seconds(20);
};

/// A kind of event is known by its weight in the mix.
using ChurnEvent = double ChurnMix::*;

/// With their names in a scenario. One seed gives one run only while they stay in this order.
inline constexpr auto churn_events = std::to_array<std::pair<const char*, ChurnEvent>>({
    {"reissue", &ChurnMix::reissue},
    {"add-roa", &ChurnMix::add_roa},
    {"revoke-roa", &ChurnMix::revoke_roa},
    {"add-ca", &ChurnMix::add_ca},
    {"remove-ca", &ChurnMix::remove_ca},
    {"key-rollover", &ChurnMix::key_rollover},
    {"rename-manifest", &ChurnMix::rename_manifest},
    {"burst", &ChurnMix::burst},
    {"parent-rollover", &ChurnMix::parent_rollover},
    {"repository-move", &ChurnMix::repository_move},
    {"move-roa", &ChurnMix::move_roa},
    {"move-resources", &ChurnMix::move_resources},
    {"reissue-certificate", &ChurnMix::reissue_certificate},
    {"shrink", &ChurnMix::shrink},
    {"revoke-ca", &ChurnMix::revoke_ca},
    {"lapse", &ChurnMix::lapse},
    {"reissue-anchor", &ChurnMix::reissue_anchor},
});

class Churn {
 public:
  /// CAs move between `hosts`; by default there is only the trust anchor's.
  Churn(TestRpki& rpki, const ChurnMix& mix, const Random& random,
        std::vector<std::string> hosts = {});

  /// Makes one event happen at `now`, and returns what it published.
  std::vector<FileChange> step(rpki::Time now);
  /// Runs the next stage of an event that has begun, whether or not it is due. Empty if there is
  /// none.
  std::optional<std::vector<FileChange>> next_stage(rpki::Time now);
  /// The wait after these changes that keeps the rate at `objects_per_second` new objects.
  std::chrono::microseconds wait_after(const std::vector<FileChange>& changes,
                                       double objects_per_second);

  /// The CAs that are not valid, or will not be once a lapsing manifest has expired.
  std::vector<const TestCa*> invalid_cas() const;
  /// The CAs below one that has ever been shrunk.
  std::vector<const TestCa*> cas_once_overclaiming() const;

 private:
  /// Each of these returns false, having done nothing, if the CA is not fit for it.
  bool begin_event(ChurnEvent event, TestCa& ca);
  bool add_sibling(const TestCa& ca);
  bool roll_key(TestCa& ca, const std::string& new_host);
  bool move_roa(TestCa& ca);
  bool move_resources(TestCa& ca);
  bool shrink(TestCa& ca);
  bool revoke(TestCa& ca);
  bool lapse(TestCa& ca);

  /// The CAs are left alone until `stage` has run, at some later step.
  void later(std::vector<const TestCa*> cas, std::function<void()> stage);
  /// Whether neither it nor a CA below it is in the middle of something.
  bool is_free(const TestCa& ca) const;
  bool can_issue(const TestCa& ca) const { return !lapsing_.contains(&ca); }
  std::string any_host();
  /// An ordinary CA if there is one, and if possible one that has not issued in this second.
  TestCa& pick();
  /// Real CAs reissue on a schedule, so the one whose manifest is oldest is next.
  TestCa& most_due() const;

  TestRpki& rpki_;
  ChurnMix mix_;
  Random random_;
  std::vector<std::string> hosts_;
  std::multimap<rpki::Time, std::pair<std::vector<const TestCa*>, std::function<void()>>> stages_;
  std::set<const TestCa*> busy_;
  std::set<const TestCa*> lapsing_;
  std::set<const TestCa*> revoked_;
  std::set<const TestCa*> shrunk_;
  std::set<rpki::KeyId> ever_shrunk_;
};

}  // namespace sim
