#include "mesh/publish/shares.h"

#include <map>
#include <set>
#include <utility>

namespace mesh {
namespace {

struct Branch {
  /// Null once it has had its own turn.
  const ValidCa* ca = nullptr;
  /// The children that have more to ask for, by what each has had.
  std::set<std::tuple<std::uint64_t, rpki::Digest, CaId>> open;
};

/// Gives one CA of the branch its turn, and returns the cost.
std::uint64_t take_turn(std::map<CaId, Branch>& branches, Branch& branch,
                        const std::function<std::optional<std::uint64_t>(const ValidCa&)>& take) {
  if (branch.ca != nullptr) {
    const auto cost = take(*std::exchange(branch.ca, nullptr));
    if (!cost) branch.open.clear();
    return cost.value_or(0);
  }
  auto next = branch.open.extract(branch.open.begin());
  auto& [had, order, id] = next.value();
  Branch& child = branches.at(id);
  const std::uint64_t cost = take_turn(branches, child, take);
  had += cost;
  if (!child.open.empty()) branch.open.insert(std::move(next));
  return cost;
}

}  // namespace

void share_out(const std::vector<const ValidCa*>& cas,
               const std::function<std::optional<std::uint64_t>(const ValidCa&)>& take) {
  std::map<CaId, Branch> branches;
  for (const ValidCa* ca : cas) branches[ca->id].ca = ca;
  Branch top;
  for (const ValidCa* ca : cas) {
    const auto parent = branches.find(ca->parent_id);
    Branch& above = parent != branches.end() ? parent->second : top;
    above.open.emplace(0, ca->authority ? ca->certificate : ca->lineage, ca->id);
  }
  while (!top.open.empty()) take_turn(branches, top, take);
}

std::map<Repository, std::uint64_t> share_disk(const std::vector<const ValidCa*>& cas,
                                               const Limits& limits) {
  struct Share {
    bool has_moved = false;
    std::set<Repository> brought;
    /// Children that bring in the same count once, as do the many customers of one host.
    std::set<std::set<Repository>> parts;
    std::uint64_t bytes_per_part = 0;
  };
  const auto find = [&](CaId id) {
    const auto found = std::ranges::lower_bound(cas, id, {}, &ValidCa::id);
    return found != cas.end() && (*found)->id == id ? *found : nullptr;
  };
  std::map<CaId, Share> shares;
  for (const ValidCa* ca : std::views::reverse(cas)) {
    const ValidCa* parent = find(ca->parent_id);
    if (parent == nullptr || repository_of(*ca->authority) != repository_of(*parent->authority)) {
      shares[ca->id].has_moved = true;
      shares[ca->id].brought.insert(repository_of(*ca->authority));
    }
    if (const auto own = shares.find(ca->id); own != shares.end() && parent != nullptr) {
      Share& above = shares[ca->parent_id];
      above.parts.insert(own->second.brought);
      above.brought.insert(own->second.brought.begin(), own->second.brought.end());
    }
  }
  std::map<Repository, std::uint64_t> rooms;
  // Real repositories differ a thousandfold in size, and most use next to nothing of their share.
  constexpr std::uint64_t overbooking = 4;
  const std::uint64_t least = (limits.bulk_bytes / limits.repositories) + 1;
  for (auto& [id, share] : shares) {
    const ValidCa& ca = *find(id);
    const auto above = shares.find(ca.parent_id);
    std::uint64_t bytes =
        above != shares.end() ? above->second.bytes_per_part : limits.stored_bytes;
    if (share.has_moved) {
      if (!share.parts.empty()) bytes /= 2;
      std::uint64_t& room = rooms[repository_of(*ca.authority)];
      room = std::min(std::max({room, bytes * overbooking, least}), limits.bulk_bytes);
    }
    share.bytes_per_part = bytes / std::max<std::size_t>(share.parts.size(), 1);
  }
  return rooms;
}

}  // namespace mesh
