// What one serving thread has served. It alone writes, so counting takes no lock.
#pragma once

#include <array>
#include <atomic>
#include <numeric>

#include "http/message.h"

namespace node {

class alignas(64) Traffic {
 public:
  /// The statuses that are told apart; the last entry stands for all others.
  static constexpr std::array<int, 5> statuses{200, 304, 404, 503, 0};

  static std::string name_of_status(std::size_t slot) {
    return statuses.at(slot) != 0 ? std::to_string(statuses.at(slot)) : "other";
  }

  struct Totals {
    std::array<std::uint64_t, statuses.size()> requests{};
    std::uint64_t body_bytes = 0;

    std::uint64_t all_requests() const {
      return std::accumulate(requests.begin(), requests.end(), std::uint64_t{0});
    }
  };

  void count(const http::Request& request, const http::Response& response) {
    std::size_t slot = 0;
    while (slot + 1 < statuses.size() && statuses.at(slot) != response.status) ++slot;
    add(requests_.at(slot), 1);
    if (request.method != "HEAD") add(body_bytes_, response.content_length().value_or(0));
  }

  void add_to(Totals& totals) const {
    for (std::size_t i = 0; i < statuses.size(); ++i) totals.requests.at(i) += requests_.at(i);
    totals.body_bytes += body_bytes_;
  }

 private:
  static void add(std::atomic<std::uint64_t>& counter, std::uint64_t amount) {
    counter.store(counter.load(std::memory_order_relaxed) + amount, std::memory_order_relaxed);
  }

  std::array<std::atomic<std::uint64_t>, statuses.size()> requests_{};
  std::atomic<std::uint64_t> body_bytes_ = 0;
};

}  // namespace node
