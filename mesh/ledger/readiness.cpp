#include "mesh/ledger/readiness.h"

#include <utility>

namespace mesh {

void Readiness::update(const Tree& tree, const Probes& probes, const SourceNews& news,
                       const Step& step) {
  const Tree before = std::exchange(last_, tree);
  const bool has_new = tree.new_manifests > before.new_manifests;
  const bool has_grown = tree.manifests > before.manifests;
  // A tree may shrink for good, but not one that the node's own clock may have cut down.
  const auto may_set_size = [&] {
    return is_most(tree.manifests, whole_size_) || !probes.is_clock_in_doubt();
  };
  if (state_ == Wholeness::decayed && (has_new || has_grown)) doubt();

  if (state_ == Wholeness::filling) {
    if (has_new || has_grown) last_growth_ = step.now;
    std::erase_if(first_updates_,
                  [&](const auto& entry) { return !news.working.contains(entry.first); });
    for (const SourceId source : news.working) {
      if (first_updates_.emplace(source, step.number).second) last_growth_ = step.now;
    }
    if (is_nearly_all(tree.manifests, whole_size_)) {
      state_ = Wholeness::whole;
    } else if (tree.manifests > 0 && news.have_all_answered &&
               are_sources_read(probes, news, step)) {
      state_ = Wholeness::whole;
      if (may_set_size()) whole_size_ = tree.manifests;
    }
  }

  if (state_ != Wholeness::whole) return;
  whole_size_ = has_new && may_set_size() ? tree.manifests : std::max(whole_size_, tree.manifests);
  if (!is_most(tree.manifests, whole_size_)) state_ = Wholeness::decayed;
}

bool Readiness::are_sources_read(const Probes& probes, const SourceNews& news,
                                 const Step& step) const {
  const Backlog backlog = probes.backlog();
  // If every source has failed or gone, what is known to be missing will not come soon. A first
  // tree has no earlier size to go by.
  if (news.working.empty()) {
    return (whole_size_ > 0 ? is_most(last_.manifests, whole_size_) : !probes.has_unserved_ca()) &&
           backlog.is_finished({every_source, step.number});
  }
  return step.now >= last_growth_ + patience_ ||
         std::ranges::none_of(first_updates_, [&](const auto& entry) {
           return backlog.is_outstanding({entry.first, entry.second});
         });
}

void Readiness::doubt() {
  state_ = Wholeness::filling;
  first_updates_.clear();
}

}  // namespace mesh
