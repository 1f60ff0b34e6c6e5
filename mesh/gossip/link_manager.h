// All of a node's links: makes and takes them, has each side prove who it is, and keeps one link
// for each neighbour. What is said over them is the business of its owner.
#pragma once

#include "mesh/gossip/link.h"
#include "mesh/gossip/members.h"

namespace mesh {

/// The same for all addresses that one client can choose from.
using ClientRange = std::array<std::uint8_t, 16>;

/// What the HTTP layer gives for a POST to the gossip path.
struct GossipPost {
  rpki::ByteView body;
  std::string client_address;
  /// If the client is a proxy: the address that it says it acts for.
  std::string forwarded_for;
  /// Starts an endless 200 response. `on_gone` is called on the loop if the client goes.
  std::function<std::unique_ptr<Downstream>(Task on_gone)> open_stream;
  ClientRange client_range{};
};

struct GossipAnswer {
  /// 200 if the stream was opened.
  int status;
  std::string_view reason;
};

struct Neighbour {
  LinkId link;
  /// As it introduced itself.
  Record record;
  Side side;
  Instant since;
};

class LinkManager {
 public:
  struct DialResult {
    /// Who answered, if anyone did.
    std::optional<MemberId> member;
    std::string error;
    /// It is a member that will not have us.
    bool refused = false;
  };
  using OnDialed = std::function<void(const DialResult&)>;

  struct Hooks {
    /// The address at which another member sees this node, and that member's own.
    std::function<void(const std::string&, const std::string&)> on_seen_at;
    std::function<void(const Neighbour&)> on_up;
    std::function<void(const Neighbour&, const Message&)> on_message;
    /// With no goodbye, the link was lost.
    std::function<void(const Neighbour&, std::optional<Goodbye::Reason>)> on_down;
  };

  LinkManager(const Context& context, const Identity& identity, Members& members, Hooks hooks)
      : context_(context), identity_(identity), members_(members), hooks_(std::move(hooks)) {}

  /// Links under a key that is not among these are closed.
  void set_keys(std::vector<MeshKey> keys);
  /// Tries each key in turn, from that one on.
  void dial(const std::string& url, const std::string& address, OnDialed done,
            std::size_t key_index = 0);
  GossipAnswer answer(const GossipPost& post);

  const std::map<LinkId, Neighbour>& neighbours() const { return neighbours_; }
  /// The link to that member's present run.
  const Neighbour* find(const Record& member) const;
  void send(LinkId link, rpki::ByteView message);
  void part(LinkId link, Goodbye::Reason reason);
  /// Parts from everyone, takes no more links, and calls `done` when all have ended.
  void shut_down(Task done);
  void tick(Duration excused);

 private:
  struct Line {
    std::unique_ptr<Link> link;
    /// Where the other side is, to tell it so.
    std::string address;
    /// For a dial, until its outcome is known.
    std::string url;
    std::size_t key_index = 0;
    OnDialed on_dialed;
    /// Its proof was good, but it has yet to say whether it takes us.
    std::optional<Intro> intro;
    /// For a link that was dialed from outside and is no neighbour's yet: who sent the hello, and
    /// when.
    std::optional<std::pair<ClientRange, Instant>> hello;
  };

  LinkId new_link_id();
  Link::Events events_for(LinkId id);
  GossipAnswer take_hello(const GossipPost& post);
  void make_room_for_a_hello();
  void introduce(Line& line);
  void on_message(LinkId id, const Message& message);
  void on_intro(LinkId id, Line& line, const Intro& intro);
  void admit(LinkId id, Line& line, const Intro& intro);
  void on_goodbye(LinkId id, Line& line, Goodbye::Reason reason);
  void on_end(LinkId id, const Link::Ending& ending);
  void drop_neighbour(LinkId id, std::optional<Goodbye::Reason> reason);

  const Context& context_;
  const Identity& identity_;
  Members& members_;
  Hooks hooks_;
  std::vector<MeshKey> keys_;
  std::map<LinkId, Line> lines_;
  std::map<LinkId, Neighbour> neighbours_;
  /// The keys of recent hellos, oldest first. A replayed hello could achieve nothing, since its
  /// sender lacks the secret half; this only spares the work.
  std::deque<ExchangeKey> recent_hellos_;
  std::optional<Task> on_shut_down_;
};

}  // namespace mesh
