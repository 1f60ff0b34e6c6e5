// Summaries of samples, rounded so that they print short.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace sim {

inline double rounded(double value) {
  return std::round(value * 1000) / 1000;
}

/// All of these are 0 without samples.
class Distribution {
 public:
  explicit Distribution(std::vector<double> samples) : sorted_(std::move(samples)) {
    std::ranges::sort(sorted_);
  }

  std::size_t size() const { return sorted_.size(); }
  /// The least sample that `share` of them do not exceed.
  double quantile(double share) const {
    if (sorted_.empty()) return 0;
    const auto rank = static_cast<std::size_t>(std::ceil(share * static_cast<double>(size())));
    return rounded(sorted_[std::clamp<std::size_t>(rank, 1, size()) - 1]);
  }
  double max() const { return quantile(1); }
  double mean() const {
    return sorted_.empty() ? 0
                           : rounded(std::accumulate(sorted_.begin(), sorted_.end(), 0.0) /
                                     static_cast<double>(size()));
  }

 private:
  std::vector<double> sorted_;
};

}  // namespace sim
