// An Erik relay that offers whatever it is given, sound or not, and that a test can then spoil.
#pragma once

#include "rig/programs.h"

namespace test {

class MockRelay : public WebServer {
 public:
  explicit MockRelay(const sim::Files& files) { offer(files); }

  /// Each `.mft` goes into the tree of its host, and each `.cer` in a module `ta` is listed as a
  /// trust anchor. With `claimed_time`, its indexes and partitions say that all is from then.
  void offer(const sim::Files& files, std::optional<rpki::Time> claimed_time = {});
  /// Answers for the object with `response`; by default 404.
  void withhold(const sim::Blob& blob, http::ResponsePtr response = nullptr);
  /// The objects asked for by hash since the last call, each as often as it was.
  std::multiset<std::string> take_hashes();
};

}  // namespace test
