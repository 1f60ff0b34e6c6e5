// Seeded randomness. The standard's distributions differ between libraries, so these are spelled
// out, and one seed gives one run everywhere.
#pragma once

#include <chrono>
#include <cmath>
#include <numeric>
#include <random>
#include <span>

namespace sim {

class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  /// An independent stream, so that one part's draws do not shift another's.
  Random fork() { return Random(engine_()); }

  std::uint64_t below(std::uint64_t bound) { return bound == 0 ? 0 : engine_() % bound; }
  std::uint64_t between(std::uint64_t least, std::uint64_t most) {
    return least + below(most - least + 1);
  }
  /// In [0, 1).
  double fraction() { return std::ldexp(static_cast<double>(engine_() >> 11U), -53); }
  bool chance(double probability) { return fraction() < probability; }

  /// The wait for the next of events that come at random, `rate` times a second.
  std::chrono::microseconds wait(double rate) {
    return std::chrono::microseconds(
        std::llround(std::min(-std::log(1 - fraction()) / rate, 1e9) * 1e6));
  }

  /// An index into `weights`, in proportion to them.
  std::size_t weighted(std::span<const double> weights) {
    double point = fraction() * std::accumulate(weights.begin(), weights.end(), 0.0);
    std::size_t index = 0;
    for (; index + 1 < weights.size() && point >= weights[index]; ++index) point -= weights[index];
    return index;
  }

  template <typename Items>
  auto& pick(Items& items) {
    return items[below(items.size())];
  }

  void fill(std::span<std::uint8_t> bytes) {
    for (std::uint8_t& byte : bytes) byte = static_cast<std::uint8_t>(engine_());
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace sim
