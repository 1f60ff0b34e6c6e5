#include "mesh/gossip/rings.h"

#include "mesh/gossip/timing.h"

namespace mesh {

std::set<MemberId> ring_successors(const Record& self, std::span<const Record* const> others) {
  struct Nearest {
    std::uint64_t distance = 0;
    const MemberId* id = nullptr;
  };
  // The last is the first ring again, among those who carry what we do: others cannot pass it on.
  std::array<Nearest, gossip::rings + 1> nearest{};
  for (const Record* other : others) {
    if (other->id == self.id || other->url.empty()) continue;
    for (std::size_t ring = 0; ring < nearest.size(); ++ring) {
      if (ring == gossip::rings && other->interest != self.interest) continue;
      const std::size_t slice = ring % gossip::rings;
      const std::uint64_t distance = slice_of(other->id, slice) - slice_of(self.id, slice);
      Nearest& best = nearest.at(ring);
      if (best.id == nullptr || distance < best.distance) best = {distance, &other->id};
    }
  }
  std::set<MemberId> successors;
  for (const Nearest& best : nearest) {
    if (best.id != nullptr) successors.insert(*best.id);
  }
  return successors;
}

std::set<MemberId> ring_successors(const Members& members,
                                   const std::function<bool(const Member&)>& usable) {
  std::vector<const Record*> others;
  for (const Member& member : members.all()) {
    if (member.is_present() && usable(member)) others.push_back(member.record.get());
  }
  return ring_successors(members.self(), others);
}

}  // namespace mesh
