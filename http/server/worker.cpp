#include "http/server/worker.h"

#include <ctime>

namespace http {

Worker::Worker(Loop& loop, std::unique_ptr<Handler> handler, const ServerLimits& limits,
               std::atomic<std::size_t>& open_connections)
    : loop_(loop),
      handler_(std::move(handler)),
      limits_(limits),
      open_connections_(open_connections),
      ticker_(loop),
      reaper_(loop),
      patience_(loop) {
  tick();
}

void Worker::adopt(const Accepted& accepted) {
  if (size() >= limits_.connections) {
    // Newcomers go first, but keep a quarter of the places: else each would push out the last.
    const bool newcomer_goes = regulars_.empty() || newcomers_.size() > limits_.connections / 4;
    (newcomer_goes ? newcomers_ : regulars_).most_expendable().close();
  }
  ConnectionQueue::Place place;
  try {
    place = newcomers_.push_back(std::make_shared<Connection>(*this, accepted), accepted.client);
  } catch (const NetworkError&) {
    --open_connections_;
    return;
  }
  Connection& connection = *place->connection;
  connection.queue_ = &newcomers_;
  connection.place_ = place;
  connection.deadline_ = loop_.now() + limits_.first_request_timeout;
  if (winding_down_) connection.close();
}

void Worker::account(Connection& connection, bool progressed, std::size_t held_bytes) {
  if (progressed) {
    regulars_.move_back(*connection.queue_, connection.place_);
    connection.queue_ = &regulars_;
    connection.deadline_ = loop_.now() + limits_.idle_timeout;
  }
  held_bytes_ = held_bytes_ - connection.counted_bytes_ + held_bytes;
  connection.counted_bytes_ = held_bytes;
  while (held_bytes_ > limits_.buffer_bytes) shed_memory();
}

void Worker::shed_memory() {
  Connection* largest = nullptr;
  for (const ConnectionQueue* queue : {&newcomers_, &regulars_}) {
    for (const auto& [connection, holder] : queue->entries()) {
      if (largest == nullptr || connection->counted_bytes_ > largest->counted_bytes_) {
        largest = connection.get();
      }
    }
  }
  if (largest == nullptr) return;
  largest->close();
  // Now, and not with the connection: one turn of the loop could shed any number of them. No
  // protocol is on the call stack while its connection is being accounted for.
  largest->protocol_.reset();
}

void Worker::remove(Connection& connection) {
  held_bytes_ -= connection.counted_bytes_;
  closed_.move_back(*connection.queue_, connection.place_);
  reaper_.start({}, [this] {
    open_connections_ -= closed_.size();
    closed_ = {};
    if (winding_down_ && size() == 0) loop_.stop();
  });
}

void Worker::tick() {
  const std::time_t now = std::time(nullptr);
  std::tm parts{};
  std::array<char, 32> text{};
  date_.assign(text.data(), std::strftime(text.data(), text.size(), "%a, %d %b %Y %H:%M:%S GMT",
                                          gmtime_r(&now, &parts)));
  for (const ConnectionQueue* queue : {&newcomers_, &regulars_}) {
    while (!queue->empty() && queue->front().deadline_ <= loop_.now()) queue->front().close();
  }
  ticker_.start(std::chrono::milliseconds(250), [this] { tick(); });
}

void Worker::wind_down(std::chrono::milliseconds patience) {
  winding_down_ = true;
  std::list<ConnectionQueue::Entry> all = newcomers_.entries();
  all.insert(all.end(), regulars_.entries().begin(), regulars_.entries().end());
  for (const auto& [connection, holder] : all) connection->wind_down();
  patience_.start(all.empty() ? std::chrono::milliseconds(0) : patience, [this] { loop_.stop(); });
}

}  // namespace http
