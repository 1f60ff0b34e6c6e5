#include "mesh/gate/want_list.h"

#include <utility>

namespace mesh {

void WantList::add(WaiterId waiter, Want want) {
  const rpki::Digest hash = want.hash;
  waiters_[hash].push_back(waiter);
  changes_.push_back({hash, std::move(want)});
}

void WantList::drop(WaiterId waiter, const rpki::Digest& hash) {
  const auto entry = waiters_.find(hash);
  if (entry == waiters_.end()) return;
  std::vector<WaiterId>& waiting = entry->second;
  if (const auto found = std::ranges::find(waiting, waiter); found != waiting.end()) {
    waiting.erase(found);
  }
  if (waiting.empty()) settle(hash);
}

std::vector<WaiterId> WantList::settle(const rpki::Digest& hash) {
  auto entry = waiters_.extract(hash);
  if (!entry) return {};
  changes_.push_back({hash, std::nullopt});
  return std::move(entry.mapped());
}

void WantList::clear() {
  while (!waiters_.empty()) settle(rpki::Digest(waiters_.begin()->first));
}

std::vector<WaiterId> WantList::waiters(const rpki::Digest& hash) const {
  const auto entry = waiters_.find(hash);
  return entry == waiters_.end() ? std::vector<WaiterId>() : entry->second;
}

bool WantList::has_news() const {
  return std::ranges::any_of(changes_,
                             [](const WantChange& change) { return change.want.has_value(); });
}

std::vector<WantChange> WantList::take_changes() {
  return std::exchange(changes_, {});
}

}  // namespace mesh
