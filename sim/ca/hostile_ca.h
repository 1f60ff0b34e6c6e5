// A CA that picks its keys, URIs, sizes and counts to hurt the others.
//
// Its certificate is on the trust anchor's manifest. All else that it signs stays out of the test
// RPKI's files, so that those remain what everyone must end up with.
#pragma once

#include <set>

#include "sim/ca/test_rpki.h"
#include "sim/random.h"

namespace sim {

class HostileCa {
 public:
  /// The trust anchor must issue afterwards.
  HostileCa(TestRpki& rpki, const Random& random);

  /// Issues, and returns what has changed since the last time.
  std::vector<FileChange> publish();
  /// Does one more harm, or takes all back. Returns what that publishes.
  std::vector<FileChange> move();
  /// The manifests of the CAs whose keys it has certified.
  const std::set<rpki::RsyncUri>& borrowed() const { return borrowed_; }
  const Files& files() const { return files_; }

 private:
  TestCa& add_child(const ChildOptions& options);
  void claim_path(const TestCa& victim);
  void borrow_key(const TestCa& victim);
  void fill(TestCa& child, int files);

  TestRpki& rpki_;
  Random random_;
  /// Well above those of the honest CAs.
  std::size_t last_number_ = 50'000;
  TestCa top_;
  /// CAs with one key all fall into one partition.
  Key shared_key_ = rpki_.new_key();
  std::deque<TestCa> children_;
  std::set<rpki::RsyncUri> borrowed_;
  Files files_;
};

}  // namespace sim
