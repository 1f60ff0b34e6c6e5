// What gossip is for: telling neighbours when a head moves, and pulling when theirs do. No data
// travels by gossip; an announcement only sets off an ordinary Erik pull.
#pragma once

#include "mesh/gossip/link_manager.h"
#include "mesh/relay.h"

namespace mesh {

class HeadExchange {
 public:
  HeadExchange(Relay& relay, LinkManager& links, const Members& members);

  void on_up(const Neighbour& neighbour);
  void on_down(const Neighbour& neighbour);
  void on_ready(const Neighbour& neighbour, const Ready& ready);
  void on_news(const Neighbour& neighbour, const HeadNews& news);
  /// A neighbour may have learned where it can be reached.
  void on_record(const Record& record);

 private:
  struct Partner {
    MemberId member;
    /// Set once it is serving.
    std::optional<std::string> anchors_tag;
    /// Set if it can also be reached.
    Peer* peer = nullptr;
  };

  void announce();
  void start_pulling(Partner& partner);
  void stop_pulling(Partner& partner);
  void poll_a_non_neighbour();

  Relay& relay_;
  Runtime& runtime_ = relay_.context().runtime;
  LinkManager& links_;
  const Members& members_;
  std::map<LinkId, Partner> partners_;
  /// A member that is not a neighbour, polled for one interval.
  Partner guest_;
  /// So that a bad member cannot clear its name by reconnecting.
  std::map<MemberId, Health> reputations_;

  /// What the neighbours have been told.
  std::shared_ptr<const View> announced_ = relay_.view().get();
  Instant next_announcement_{};
  Timer announce_{runtime_};
  Timer guest_timer_{runtime_};
};

}  // namespace mesh
