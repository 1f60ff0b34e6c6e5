#include "mesh/gossip/rings.h"

#include "mesh/gossip/timing.h"

namespace mesh {

std::set<MemberId> ring_successors(const Members& members,
                                   const std::function<bool(const Member&)>& usable) {
  struct Nearest {
    std::uint64_t distance = 0;
    const MemberId* id = nullptr;
  };
  // The last is the first ring again, among those who carry what we do: others cannot pass it on.
  std::array<Nearest, gossip::rings + 1> nearest{};
  const Record& self = members.self();
  for (const auto& [id, member] : members.all()) {
    if (!member.is_present() || member.record.url.empty()) continue;
    for (std::size_t ring = 0; ring < nearest.size(); ++ring) {
      if (ring == gossip::rings && member.record.interest != self.interest) continue;
      const std::size_t slice = ring % gossip::rings;
      const std::uint64_t distance = slice_of(id, slice) - slice_of(self.id, slice);
      Nearest& best = nearest.at(ring);
      if ((best.id == nullptr || distance < best.distance) && usable(member))
        best = {distance, &id};
    }
  }
  std::set<MemberId> successors;
  for (const Nearest& best : nearest) {
    if (best.id != nullptr) successors.insert(*best.id);
  }
  return successors;
}

}  // namespace mesh
