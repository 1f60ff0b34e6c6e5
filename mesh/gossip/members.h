// Who is in the mesh, and in what state.
//
// From SWIM: a member that cannot be reached is first suspected, and clears itself by raising its
// incarnation. From Lifeguard: the more members accuse it independently, the sooner it is dead.
// Unlike in SWIM, nobody is ever told that a member is dead. Only signed accusations travel, and
// each node runs its own clock, so the worst that a member can do to another is make it answer.
#pragma once

#include "mesh/gossip/messages.h"
#include "mesh/host/context.h"
#include "mesh/host/runtime.h"

namespace mesh {

enum class MemberState : std::uint8_t { alive, suspect, dead, left };

std::string_view name_of(MemberState state);

struct Member {
  /// Never null.
  std::shared_ptr<const Record> record;
  MemberState state = MemberState::alive;
  Instant since;
  /// Against this version. A dead member without any is one remembered from before a restart.
  std::vector<Accusation> accusations;

  bool is_present() const { return state == MemberState::alive || state == MemberState::suspect; }
};

/// A node's list of the other members. Several timers read all of it, so it is one array, with an
/// index by identity beside it.
class MemberTable {
 public:
  const std::vector<Member>& all() const { return members_; }
  std::size_t size() const { return members_.size(); }
  const Member* find(const MemberId& id) const;
  Member* find(const MemberId& id);

  /// Replaces the member with that identity, or adds it.
  Member& put(Member member);
  /// `is_gone` sees every member before any is removed.
  void erase_if(const std::function<bool(const Member&)>& is_gone);

 private:
  struct Place {
    /// The first octets of the identity.
    std::uint64_t slice;
    std::size_t index;
  };

  std::vector<Member> members_;
  /// Sorted by slice.
  std::vector<Place> places_;
};

class Members {
 public:
  /// The link that a message came by, if it is a neighbour's.
  using ArrivalLink = std::optional<std::uint64_t>;

  struct Hooks {
    /// Sends a record or an accusation to every neighbour but the one that it came from.
    std::function<void(rpki::ByteView, ArrivalLink)> spread;
    /// A member has come, gone, or changed its record.
    std::function<void(const Member&)> on_change;
  };

  /// `remembered` is what `to_memory` gave before a restart.
  Members(const Context& context, const Identity& identity, RecordFields self,
          rpki::ByteView remembered, Hooks hooks);

  const Record& self() const { return self_; }
  /// Everyone else, in the order in which this node heard of them.
  const std::vector<Member>& all() const { return members_.all(); }
  /// This node, and then the others that are present.
  std::vector<const Record*> present() const;
  /// Valid until the list next changes.
  const Member* find(const MemberId& id) const { return members_.find(id); }

  /// These throw BadInput for a false signature.
  void take(const Record& record, ArrivalLink arrival = {});
  void take(const Accusation& accusation, ArrivalLink arrival = {});
  /// This node has failed to reach that version of a member.
  void accuse(const MemberId& id, std::uint32_t run);
  /// Another process is using this node's identity.
  void note_twin(const Record& twin);

  /// Signs and spreads a new record of this node.
  void restate(const std::function<void(RecordFields&)>& edit);
  void set_banned(std::set<MemberId> banned);
  bool is_banned(const MemberId& id) const { return banned_.contains(id); }
  /// `excused` is time for which this node was itself too busy to hear an answer.
  void tick(Duration excused);

  Summary summary() const;
  /// Visits the messages that the author of `theirs` lacks.
  void for_each_missing(const Summary& theirs,
                        const std::function<void(rpki::ByteView)>& visit) const;
  rpki::Bytes to_memory() const;

 private:
  void take_own(const Record& record);
  void refute_soon();
  void set_state(Member& member, MemberState state);
  void forget_the_long_gone();

  const Context& context_;
  const Identity& identity_;
  Hooks hooks_;
  Record self_;
  MemberTable members_;
  std::set<MemberId> suspects_;
  std::set<MemberId> banned_;
  /// The highest version of this identity that anyone has shown us.
  Version highest_own_;
  /// The last record of this identity that was not this process's.
  std::optional<Version> rival_;
  bool has_twin_ = false;
  Instant next_refutation_{};
  Instant next_sweep_{};
  Timer refutation_{context_.runtime};
};

// Which members a node links to.
//
// Every member stands on several rings, at places given by slices of its identity, and dials the
// next member on each (as in Rapid). All nodes work this out alike from the list that they share,
// so the mesh is connected by construction, every member is watched by several others, and the
// number of links does not grow with the mesh.

/// Whom `self` dials, of these.
std::set<MemberId> ring_successors(const Record& self, std::span<const Record* const> others);

}  // namespace mesh
