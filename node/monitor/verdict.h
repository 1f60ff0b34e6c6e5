// Whether a node is well. This one judgement is what the page, `erikmesh status` and the metrics
// give.
#pragma once

#include "node/monitor/status.h"

namespace node {

struct Trouble {
  /// It names what is wrong, and has no full stop.
  std::string sentence;
  /// The part of the status page that has the details.
  std::string_view section;
};

struct Verdict {
  template <typename... Args>
  void add(std::string_view section, fmt::format_string<Args...> sentence, Args&&... args) {
    troubles.push_back({fmt::format(sentence, std::forward<Args>(args)...), section});
  }

  /// What needs an operator, the worst first.
  std::vector<Trouble> troubles;
  /// "needs attention", or else "all is well" and how far that is known.
  std::string summary;
  /// Set if nothing is known to be wrong, but not all is sure: the part of the page that says more.
  std::string_view doubted_section;
};

Verdict judge(const Status& status);
bool is_every_source_failing(const Status& status);

}  // namespace node
