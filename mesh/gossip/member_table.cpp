#include "mesh/gossip/member_table.h"

#include <utility>

namespace mesh {

std::string_view name_of(MemberState state) {
  constexpr std::array<std::string_view, 4> names{"alive", "suspect", "dead", "left"};
  return names.at(static_cast<std::size_t>(state));
}

const Member* MemberTable::find(const MemberId& id) const {
  const std::uint64_t slice = slice_of(id);
  for (auto place = std::ranges::lower_bound(places_, slice, {}, &Place::slice);
       place != places_.end() && place->slice == slice; ++place) {
    if (members_[place->index].record->id == id) return &members_[place->index];
  }
  return nullptr;
}

Member* MemberTable::find(const MemberId& id) {
  return const_cast<Member*>(std::as_const(*this).find(id));
}

Member& MemberTable::put(Member member) {
  if (Member* known = find(member.record->id)) return *known = std::move(member);
  const std::uint64_t slice = slice_of(member.record->id);
  places_.insert(std::ranges::lower_bound(places_, slice, {}, &Place::slice),
                 {slice, members_.size()});
  return members_.emplace_back(std::move(member));
}

void MemberTable::erase_if(const std::function<bool(const Member&)>& is_gone) {
  if (std::ranges::none_of(members_, is_gone)) return;
  MemberTable rest;
  for (const Member& member : members_) {
    if (!is_gone(member)) rest.put(member);
  }
  *this = std::move(rest);
}

}  // namespace mesh
