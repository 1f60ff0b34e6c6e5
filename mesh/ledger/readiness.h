// Whether the tree is whole. A validator takes whatever a relay lacks as withdrawn, so a relay that
// has only a part must say so, and the validator must go elsewhere.
#pragma once

#include "mesh/ledger/messages.h"

namespace mesh {

/// Whether so many manifests are nearly all of a tree that had `whole_size`.
inline bool is_nearly_all(std::uint64_t manifests, std::uint64_t whole_size) {
  return whole_size > 0 && manifests * 100 >= whole_size * 98;
}

inline bool is_most(std::uint64_t manifests, std::uint64_t whole_size) {
  return manifests > 0 && manifests * 2 >= whole_size;
}

class Readiness {
 public:
  struct Tree {
    std::uint64_t manifests = 0;
    /// Rises with each manifest that a source brings.
    std::uint64_t new_manifests = 0;
  };
  /// Each costs time, and is asked only if it matters.
  struct Probes {
    std::function<bool()> has_unserved_ca;
    std::function<bool()> is_clock_in_doubt;
    std::function<Backlog()> backlog;
  };

  /// `whole_size` is that of the stored tree when it was last whole; zero if it never was.
  Readiness(std::uint64_t whole_size, Duration patience)
      : whole_size_(whole_size), patience_(patience) {}

  Wholeness state() const { return state_; }
  std::uint64_t whole_size() const { return whole_size_; }

  /// Only when all is judged.
  void update(const Tree& tree, const Probes& probes, const SourceNews& news, const Step& step);
  /// The tree is about to be built again, and may come out smaller.
  void doubt();
  /// The operator has changed what the tree should hold.
  void forget_size() { whole_size_ = 0; }

 private:
  bool are_sources_read(const Probes& probes, const SourceNews& news, const Step& step) const;

  Wholeness state_ = Wholeness::filling;
  /// How many manifests the tree had when it was whole and a source last brought one.
  std::uint64_t whole_size_;
  Duration patience_;
  Tree last_;
  /// While filling: when the tree last grew, and the update
  /// by which each working source had answered.
  Instant last_growth_{};
  std::map<SourceId, UpdateNumber> first_updates_;
};

}  // namespace mesh
