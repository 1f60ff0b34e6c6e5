#include "mesh/gate/updates.h"

#include <algorithm>
#include <utility>

namespace mesh {

bool Backlog::add(const Update& update) {
  if (!sources_.contains(update.source) || is_outstanding(update)) return false;
  oldest_[update.source] = update.number;
  return true;
}

bool Backlog::is_outstanding(const Update& update) const {
  const auto oldest = oldest_.find(update.source);
  return oldest != oldest_.end() && oldest->second <= update.number;
}

bool Backlog::is_finished(const Update& update) const {
  return sources_.contains(update.source) && !is_outstanding(update);
}

bool Backlog::is_any_finished(std::span<const Update> updates) const {
  return std::ranges::any_of(updates, [&](const Update& update) { return is_finished(update); });
}

bool Backlog::is_finished_up_to(UpdateNumber number) const {
  return std::ranges::all_of(oldest_, [&](const auto& entry) { return entry.second > number; });
}

void Updates::defer(const Update& update, std::vector<Update> later) {
  deferrals_.emplace(update, std::move(later));
}

bool Updates::are_awaited(const std::vector<Update>& later, const Backlog& backlog) const {
  const auto is_present = [&](const Update& update) { return sources_.contains(update.source); };
  return !backlog.is_any_finished(later) && std::ranges::any_of(later, is_present);
}

bool Updates::add_deferred(Backlog& backlog) const {
  bool has_added = false;
  for (const auto& [update, later] : deferrals_) {
    if (are_awaited(later, backlog) && backlog.add(update)) has_added = true;
  }
  return has_added;
}

void Updates::forget_deferrals_that_are_over(const Backlog& backlog) {
  std::erase_if(deferrals_,
                [&](const auto& deferral) { return !are_awaited(deferral.second, backlog); });
}

}  // namespace mesh
