// Summaries of samples, rounded so that they print short.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "node/json.h"

namespace sim {

inline double rounded(double value) {
  return std::round(value * 1000) / 1000;
}

/// For samples that are too many to keep.
class Tally {
 public:
  void add(double sample) {
    ++count_;
    sum_ += sample;
    max_ = std::max(max_, sample);
  }

  /// These are null without samples.
  node::Json mean() const { return count_ > 0 ? node::Json(rounded(sum_ / count_)) : node::Json(); }
  node::Json max() const { return count_ > 0 ? node::Json(rounded(max_)) : node::Json(); }

 private:
  double count_ = 0;
  double sum_ = 0;
  double max_ = 0;
};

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
