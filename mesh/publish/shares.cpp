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

}  // namespace mesh
