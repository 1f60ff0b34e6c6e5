// When each manifest was published, and when each node came to serve it or a later one of its CA.
#pragma once

#include "mesh/host/runtime.h"
#include "sim/experiment/checker.h"

namespace sim {

class ChangeLog {
 public:
  struct Change {
    mesh::Instant time;
    rpki::KeyId aki;
    rpki::Time this_update;
    rpki::Fqdn fqdn;
    bool moot = false;
  };

  void add(const std::vector<FileChange>& changes, const PublishedObjects& truth,
           mesh::Instant now);

  /// The CA is gone or not valid, so nobody need serve what it has published so far.
  void make_moot(const rpki::KeyId& key) {
    for (const std::size_t index : by_key_[key]) changes_[index].moot = true;
  }

  /// A tree has all changes to its FQDN up to that time.
  void note_head(const rpki::Digest& head, mesh::Instant whole_until) {
    heads_[head] = std::max(heads_[head], whole_until);
  }
  /// Long ago, for one that has not been noted.
  mesh::Instant whole_until(const rpki::Digest& head) const {
    return heads_.contains(head) ? heads_.at(head) : mesh::Instant();
  }

  std::size_t changes() const { return changes_.size(); }
  /// Of all new objects.
  std::uint64_t objects() const { return objects_; }
  std::uint64_t bytes() const { return bytes_; }

 private:
  friend class Follower;

  std::vector<Change> changes_;
  std::map<rpki::KeyId, std::vector<std::size_t>> by_key_;
  std::map<rpki::Digest, mesh::Instant> heads_;
  std::uint64_t objects_ = 0;
  std::uint64_t bytes_ = 0;
};

/// One node's or validator's progress through the log.
class Follower {
 public:
  explicit Follower(const ChangeLog& log) : log_(log) {}

  /// Delays count only for changes published from now on, since it was down or new before.
  void count_from(mesh::Instant time) { counts_from_ = time; }
  void on_served(const PublishedObjects::Manifest& manifest, mesh::Instant now);
  /// In place of `on_served`, for one whose manifests cannot be seen.
  void take_all_until(const rpki::Fqdn& fqdn, mesh::Instant time) {
    taken_until_[fqdn] = std::max(taken_until_[fqdn], time);
  }
  /// The time up to which it has every change to that FQDN.
  mesh::Instant whole_until(const rpki::Fqdn& fqdn, mesh::Instant now) const;

  /// The age of the oldest change that it lacks; zero if it lacks none.
  mesh::Duration staleness(mesh::Instant now);
  bool lacks(const ChangeLog::Change& change) const;
  /// A change that it still lacks a whole `bound` after `has_come` began to hold for it. Call it
  /// often, since it notes when that begins.
  const ChangeLog::Change* find_overdue(
      mesh::Instant now, mesh::Duration bound,
      const std::function<bool(const ChangeLog::Change&)>& has_come);
  bool is_current() { return oldest_lacking() == nullptr; }
  const std::vector<double>& delays() const { return delays_; }

 private:
  const ChangeLog::Change* oldest_lacking();

  const ChangeLog& log_;
  mesh::Instant counts_from_{};
  std::map<rpki::KeyId, rpki::Time> served_;
  std::map<rpki::Fqdn, mesh::Instant> taken_until_;
  std::size_t cursor_ = 0;
  /// By their place in the log.
  std::map<std::size_t, mesh::Instant> come_since_;
  /// In seconds.
  std::vector<double> delays_;
};

}  // namespace sim
