// A node's list of the other members. Several timers read all of it, so it is one array, with an
// index by identity beside it.
#pragma once

#include "mesh/gossip/messages.h"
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

}  // namespace mesh
