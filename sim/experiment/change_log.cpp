#include "sim/experiment/change_log.h"

#include <utility>

namespace sim {

void ChangeLog::add(const std::vector<FileChange>& changes, const PublishedObjects& truth,
                    mesh::Instant now) {
  std::set<rpki::KeyId> reissued;
  // Withdrawals come last, so a renamed manifest is seen before its old name goes.
  for (const FileChange& change : changes) {
    const PublishedObjects::Manifest* manifest =
        truth.find((change.after ? change.after : change.before)->hash());
    if (change.after) {
      ++objects_;
      bytes_ += change.after->bytes().size();
    }
    if (manifest != nullptr && change.after) {
      reissued.insert(manifest->aki);
      by_key_[manifest->aki].push_back(changes_.size());
      changes_.push_back({now, manifest->aki, manifest->validity.from, manifest->uri.host()});
    } else if (manifest != nullptr && !reissued.contains(manifest->aki)) {
      make_moot(manifest->aki);
    }
  }
}

void Follower::on_served(const PublishedObjects::Manifest& manifest, mesh::Instant now) {
  const auto indexes = log_.by_key_.find(manifest.aki);
  if (indexes == log_.by_key_.end()) return;
  rpki::Time& served = served_[manifest.aki];
  const rpki::Time before = std::exchange(served, std::max(served, manifest.validity.from));
  for (const std::size_t index : indexes->second) {
    const ChangeLog::Change& change = log_.changes_[index];
    if (change.this_update > before && change.this_update <= served &&
        change.time >= counts_from_) {
      delays_.push_back(mesh::to_seconds(now - change.time));
    }
  }
}

bool Follower::lacks(const ChangeLog::Change& change) const {
  const auto served = served_.find(change.aki);
  const auto taken = taken_until_.find(change.fqdn);
  return !change.moot && (served == served_.end() || served->second < change.this_update) &&
         (taken == taken_until_.end() || taken->second < change.time);
}

mesh::Instant Follower::whole_until(const rpki::Fqdn& fqdn, mesh::Instant now) const {
  for (const ChangeLog::Change& change : std::span(log_.changes_).subspan(cursor_)) {
    if (change.fqdn == fqdn && lacks(change)) return change.time - mesh::Duration(1);
  }
  return now;
}

const ChangeLog::Change* Follower::oldest_lacking() {
  for (; cursor_ < log_.changes_.size(); ++cursor_) {
    if (lacks(log_.changes_[cursor_])) return &log_.changes_[cursor_];
  }
  return nullptr;
}

const ChangeLog::Change* Follower::find_overdue(
    mesh::Instant now, mesh::Duration bound,
    const std::function<bool(const ChangeLog::Change&)>& has_come) {
  const auto before = std::exchange(come_since_, {});
  oldest_lacking();
  for (std::size_t index = cursor_; index < log_.changes_.size(); ++index) {
    const ChangeLog::Change& change = log_.changes_[index];
    if (!lacks(change) || !has_come(change)) continue;
    const mesh::Instant since = come_since_[index] =
        before.contains(index) ? before.at(index) : now;
    if (now - since > bound) return &change;
  }
  return nullptr;
}

mesh::Duration Follower::staleness(mesh::Instant now) {
  const ChangeLog::Change* lacking = oldest_lacking();
  return lacking == nullptr ? mesh::Duration(0) : now - lacking->time;
}

}  // namespace sim
