// Spreads independent jobs over the machine's cores.
#pragma once

#include <atomic>
#include <future>
#include <thread>
#include <vector>

namespace store {

inline unsigned core_count() {
  return std::max(std::thread::hardware_concurrency(), 1U);
}

/// Calls `job(0)` to `job(count - 1)`, and rethrows the first exception.
template <typename Job>
void in_parallel(std::size_t count, const Job& job, unsigned threads = core_count()) {
  std::atomic<std::size_t> next = 0;
  const auto work = [&] {
    for (std::size_t index = next++; index < count; index = next++) job(index);
  };
  std::vector<std::future<void>> helpers;
  for (std::size_t i = 1; i < std::min<std::size_t>(threads, count); ++i) {
    // If no thread can be had, the others do its share.
    helpers.push_back(std::async(std::launch::async | std::launch::deferred, work));
  }
  work();
  for (auto& helper : helpers) helper.get();
}

}  // namespace store
