// Makes a relay a member of a mesh. docs/gossip.md describes the protocol.
//
// A *member* is a node that holds the mesh key. Each member knows of all the others (members.h),
// but has a *link* to only a few, its *neighbours* (members.h). A link is a sealed channel over the
// HTTP port (link.h, link_manager.h). Two kinds of news travel over links: who is in the mesh,
// which spreads from neighbour to neighbour, and "my head has moved", which goes one hop
// (head_exchange.h).
//
// Gossip carries no RPKI data and makes nobody trusted. A neighbour is one more peer, whose offers
// go through the gate. Polling goes on, so a lost message costs only time.
//
// This class keeps the links in line with the member list. All of the folder runs on the loop.
#pragma once

#include "mesh/gossip/clocks.h"
#include "mesh/gossip/head_exchange.h"
#include "mesh/gossip/joiner.h"

namespace mesh {

/// What can change while the node runs.
struct Membership {
  /// At least one. A link may use any of them, so that the key can be rotated.
  std::vector<MeshKey> keys;
  std::vector<std::string> join;
  std::set<MemberId> banned;
};

struct GossipSettings {
  IdentitySeed identity;
  std::string name;
  /// Where others reach this node; empty if they cannot, or if it has yet to find out.
  std::string url;
  /// If set, works the URL out from the first address at which another member sees this node, and
  /// that member's own address or URL. It gives nothing if that does not tell.
  using UrlFromAddress = std::function<std::optional<std::string>(const std::string& seen_at,
                                                                  const std::string& member_at)>;
  UrlFromAddress url_from_address;
  Membership membership;
};

class Gossip {
 public:
  /// Before the relay's loop first runs.
  Gossip(Relay& relay, GossipSettings settings);

  GossipAnswer answer(const GossipPost& post) { return links_.answer(post); }
  /// Also takes note of the relay's new settings.
  void set_membership(const Membership& membership);
  /// Tells the mesh, and calls `done` when that is on its way.
  void leave(Task done);

  const Members& members() const { return members_; }
  const LinkManager& links() const { return links_; }

 private:
  struct Unreachable {
    unsigned failures = 0;
    Instant until;
    std::uint32_t run = 0;
  };

  void on_seen_at(const std::string& address, const std::string& member_at);
  void on_up(const Neighbour& neighbour);
  void on_message(const Neighbour& neighbour, const Message& message);
  void on_down(const Neighbour& neighbour, std::optional<Goodbye::Reason> reason);
  void on_member_changed(const Member& member);
  void spread(rpki::ByteView message, Members::ArrivalLink arrival);
  void flush_rumours();

  void tick();
  void tell_if_cut_off();
  void rewire_soon(Duration delay);
  void rewire();
  void dial(const Record& member);
  void avoid(const Record& member);
  void redial_dead_members();
  void accuse_absent_dialers();
  void remember();

  Relay& relay_;
  const Context& context_;
  Identity identity_;
  GossipSettings::UrlFromAddress url_from_address_;
  Members members_;
  LinkManager links_;
  HeadExchange heads_;
  Clocks clocks_{context_, links_};
  Joiner joiner_;

  std::set<MemberId> dialing_;
  std::map<MemberId, Unreachable> unreachable_;
  /// The members that only dial out, ought to have dialed this node, and have not.
  std::map<MemberId, Unreachable> absent_dialers_;
  /// To be spread, each with the link that it came by.
  std::vector<std::pair<Members::ArrivalLink, rpki::Bytes>> rumours_;
  Instant next_rumours_{};
  Instant last_tick_ = context_.runtime.now();
  Instant next_reunion_{};
  bool leaving_ = false;
  Timer ticker_{context_.runtime};
  Timer rumour_timer_{context_.runtime};
  Timer rewire_timer_{context_.runtime};
  Timer memory_timer_{context_.runtime};
};

}  // namespace mesh
