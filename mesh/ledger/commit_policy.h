// When to commit. A commit rewrites partitions and indexes, so changes gather while more are on
// their way; but each wait delays a change on its way through the mesh.
#pragma once

#include "mesh/host/settings.h"

namespace mesh {

class CommitPolicy {
 public:
  struct Situation {
    /// More objects are on their way.
    bool is_fetching = false;
    /// The node is serving, and has a change for its clients.
    bool has_news = false;
  };

  /// How much longer to gather changes. Zero means now.
  Duration wait(const Situation& situation, Instant now) const;
  /// Whether news should go out although the gate has more to judge.
  bool is_news_due(Instant now) const { return now >= next_for_news_; }
  /// The next commit does not wait for what is still on its way.
  void hurry() { is_hurried_ = true; }
  /// `is_complete` unless the gate had more to judge.
  void on_committed(Instant started, Instant ended, bool is_complete = true);

 private:
  bool is_hurried_ = false;
  Instant last_commit_{};
  Instant next_for_news_{};
};

}  // namespace mesh
