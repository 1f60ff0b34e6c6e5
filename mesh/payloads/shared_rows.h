// A sorted set whose copies share all that they have in common. So a copy of a million rows, and a
// small edit to it, take microseconds, and other threads can go on reading the original.
#pragma once

#include <algorithm>
#include <functional>
#include <iterator>
#include <memory>
#include <span>
#include <utility>
#include <vector>

namespace mesh {

template <typename Row>
class SharedRows {
 public:
  /// It must not outlive the set.
  class Cursor {
   public:
    explicit Cursor(const SharedRows& rows) : rows_(&rows) {}
    /// At the first row that is not less than `row`.
    Cursor(const SharedRows& rows, const Row& row) : rows_(&rows) {
      const auto chunk = std::ranges::partition_point(
          rows.chunks_, [&](const auto& each) { return each->back() < row; });
      chunk_ = static_cast<std::size_t>(chunk - rows.chunks_.begin());
      if (chunk == rows.chunks_.end()) return;
      index_ = static_cast<std::size_t>(std::lower_bound((*chunk)->begin(), (*chunk)->end(), row) -
                                        (*chunk)->begin());
    }

    /// Null at the end.
    const Row* get() const {
      return chunk_ < rows_->chunks_.size() ? &(*rows_->chunks_[chunk_])[index_] : nullptr;
    }
    void advance() {
      if (++index_ == rows_->chunks_[chunk_]->size()) skip_chunk();
    }
    void skip_chunk() {
      ++chunk_;
      index_ = 0;
    }

   private:
    const SharedRows* rows_;
    std::size_t chunk_ = 0;
    std::size_t index_ = 0;
  };

  template <typename Visit>
  void for_each(const Visit& visit) const {
    for (const auto& chunk : chunks_) std::ranges::for_each(*chunk, std::cref(visit));
  }

  /// The first row that is not less than `row`, or null.
  const Row* lower_bound(const Row& row) const { return Cursor(*this, row).get(); }

  /// Visits, in order, each row that only one of the two has. What they share costs next to
  /// nothing.
  template <typename Visit>
  void for_each_difference(const SharedRows& other, const Visit& visit) const {
    for (Cursor ours(*this), theirs(other); ours.get() != nullptr || theirs.get() != nullptr;) {
      const Row* our = ours.get();
      const Row* their = theirs.get();
      if (our == their) {
        ours.skip_chunk();
        theirs.skip_chunk();
      } else if (their == nullptr || (our != nullptr && *our < *their)) {
        visit(*our);
        ours.advance();
      } else if (our == nullptr || *their < *our) {
        visit(*their);
        theirs.advance();
      } else {
        ours.advance();
        theirs.advance();
      }
    }
  }

  /// Both lists are sorted.
  void edit(std::span<const Row> removed, std::span<const Row> added) {
    const std::vector<std::shared_ptr<const Chunk>> old = std::exchange(chunks_, {});
    for (const auto& chunk : old) {
      const bool is_last = chunk == old.back();
      const auto gone = split_off(removed, chunk->back(), is_last);
      const auto come = split_off(added, chunk->back(), is_last);
      if (gone.empty() && come.empty()) {
        chunks_.push_back(chunk);
        continue;
      }
      Chunk kept;
      std::set_difference(chunk->begin(), chunk->end(), gone.begin(), gone.end(),
                          std::back_inserter(kept));
      Chunk merged;
      std::merge(kept.begin(), kept.end(), come.begin(), come.end(), std::back_inserter(merged));
      append(merged);
    }
    append(added);
  }

 private:
  using Chunk = std::vector<Row>;

  static constexpr std::size_t chunk_rows = 512;

  /// Takes from `rows` those that belong in the chunk that ends with `last`.
  static std::span<const Row> split_off(std::span<const Row>& rows, const Row& last, bool all) {
    const std::span<const Row> front(
        rows.begin(), all ? rows.end() : std::upper_bound(rows.begin(), rows.end(), last));
    rows = rows.subspan(front.size());
    return front;
  }

  void append(std::span<const Row> rows) {
    while (!rows.empty()) {
      const auto some = rows.first(rows.size() < chunk_rows * 2 ? rows.size() : chunk_rows);
      chunks_.push_back(std::make_shared<const Chunk>(some.begin(), some.end()));
      rows = rows.subspan(some.size());
    }
  }

  /// None is empty.
  std::vector<std::shared_ptr<const Chunk>> chunks_;
};

}  // namespace mesh
