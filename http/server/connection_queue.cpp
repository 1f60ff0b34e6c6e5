#include "http/server/connection_queue.h"

#include <algorithm>

namespace http {

Connection& ConnectionQueue::most_expendable() const {
  const auto& [most, holder] = *ranking_.rbegin();
  if (counts_.at(entries_.front().holder) == most) return front();
  return *std::ranges::find(entries_, holder, &Entry::holder)->connection;
}

ConnectionQueue::Place ConnectionQueue::push_back(std::shared_ptr<Connection> connection,
                                                  const Address& client) {
  count(client.holder(), +1);
  return entries_.insert(entries_.end(), {std::move(connection), client.holder()});
}

void ConnectionQueue::move_back(ConnectionQueue& from, Place place) {
  entries_.splice(entries_.end(), from.entries_, place);
  if (&from == this) return;
  from.count(place->holder, -1);
  count(place->holder, +1);
}

void ConnectionQueue::count(const Address::Holder& holder, int step) {
  int& held = counts_[holder];
  ranking_.erase({held, holder});
  held += step;
  held > 0 ? void(ranking_.emplace(held, holder)) : void(counts_.erase(holder));
}

}  // namespace http
