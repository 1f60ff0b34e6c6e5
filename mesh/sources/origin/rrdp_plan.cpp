#include "mesh/sources/origin/rrdp_plan.h"

#include <utility>

#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

/// A cache or a back end may be this many serials behind another. More is a restored backup.
constexpr std::uint64_t cache_lag = 8;
constexpr unsigned most_patience = 12;
constexpr std::size_t most_former_sessions = 16;

RrdpPlan take_snapshot(const rpki::Notification& notification, std::string reason) {
  return {RrdpPlan::Step::snapshot, {notification.snapshot}, std::move(reason)};
}

RrdpPlan plan_deltas(const store::RepositoryRecord& held, const rpki::Notification& notification,
                     const Limits& limits) {
  const auto snapshot = std::bind_front(take_snapshot, std::cref(notification));
  const std::uint64_t serial = notification.snapshot.serial;
  if (serial - held.serial > limits.deltas) {
    return snapshot(fmt::format("{} deltas are more than {} (max-deltas)", serial - held.serial,
                                limits.deltas));
  }
  RrdpPlan plan{RrdpPlan::Step::deltas};
  for (std::uint64_t next = held.serial + 1; next <= serial; ++next) {
    const auto listed =
        std::ranges::equal_range(notification.deltas, next, {}, &rpki::RrdpFile::serial);
    if (listed.size() != 1)
      return snapshot(
          fmt::format("delta {} is {}", next, listed.empty() ? "not listed" : "listed twice"));
    plan.files.push_back(listed.front());
  }
  return plan;
}

constexpr std::size_t most_remembered_files = 4096;
constexpr Backoff repair_spacing{std::chrono::hours(1), std::chrono::hours(24)};

}  // namespace

RrdpPlan RrdpPlanner::plan(const std::optional<store::RepositoryRecord>& held,
                           const rpki::Notification& notification, const Limits& limits) {
  const auto snapshot = std::bind_front(take_snapshot, std::cref(notification));
  if (!held) return snapshot("there is no earlier state");
  const std::uint64_t serial = notification.snapshot.serial;
  if (held->session != notification.session) {
    const auto former = former_sessions_.find(notification.session);
    if (former == former_sessions_.end()) return snapshot("the session has changed");
    is_overtaken_ = serial + first_serial_ > held->serial + former->second;
    return doubt(notification, "the session has changed back to an earlier one");
  }

  bool is_known_history = false;
  for (const rpki::RrdpFile& delta : notification.deltas) {
    const auto known = held->deltas.find(delta.serial);
    if (known == held->deltas.end()) continue;
    if (known->second != delta.hash)
      return snapshot(fmt::format("delta {} has been rewritten (RFC 9697)", delta.serial));
    is_known_history = is_known_history || delta.serial == serial;
  }
  if (serial < held->serial) {
    std::string reason =
        fmt::format("the serial has gone back from {} to {}", held->serial, serial);
    if (is_known_history) return {RrdpPlan::Step::wait, {}, std::move(reason)};
    return held->serial - serial > cache_lag ? snapshot(reason) : doubt(notification, reason);
  }
  if (has_limit_risen(*held, limits)) return snapshot("max-object-size has been raised");
  if (serial > held->serial) return plan_deltas(*held, notification, limits);
  if (held->snapshot && held->snapshot != notification.snapshot.hash)
    return doubt(notification, fmt::format("serial {} has another snapshot than before", serial));
  on_unchanged();
  return {RrdpPlan::Step::nothing};
}

RrdpPlan RrdpPlanner::doubt(const rpki::Notification& notification, std::string reason) {
  if (++doubts_ >= patience_) return take_snapshot(notification, std::move(reason));
  return {RrdpPlan::Step::wait, {}, std::move(reason)};
}

void RrdpPlanner::on_unchanged() {
  if (!is_overtaken_) doubts_ = 0;
}

void RrdpPlanner::on_updated(const std::optional<store::RepositoryRecord>& before,
                             const store::RepositoryRecord& after) {
  if (std::exchange(doubts_, 0) >= patience_) patience_ = std::min(patience_ * 2, most_patience);
  is_overtaken_ = false;
  if (!before || before->session == after.session) return;
  if (former_sessions_.size() == most_former_sessions) former_sessions_.clear();
  former_sessions_[before->session] = before->serial;
  first_serial_ = after.serial;
}

bool has_limit_risen(const store::RepositoryRecord& held, const Limits& limits) {
  return held.left_out_above > 0 && held.left_out_above < limits.object_bytes;
}

void check_same_origin(const rpki::Notification& notification, const std::string& url) {
  const std::string origin = rpki::web_origin_of(url);
  const auto check = [&](const rpki::RrdpFile& file) {
    if (rpki::web_origin_of(file.url) != origin) {
      rpki::reject("names {}, which is on another origin (RFC 9674 section 3.2)",
                   rpki::printable(file.url));
    }
  };
  check(notification.snapshot);
  std::ranges::for_each(notification.deltas, check);
}

void RrdpRepair::note_missing(const Want& file, bool is_patched) {
  if (!is_patched) {
    note_lacking(file.name);
  } else if (!lacking_.contains(file.name) && missing_.size() < most_remembered_files) {
    missing_.insert_or_assign(file.name, file.hash);
  }
}

void RrdpRepair::note_lacking(const std::string& uri) {
  if (lacking_.size() == most_remembered_files) lacking_.erase(lacking_.begin());
  lacking_.insert(uri);
}

void RrdpRepair::strike(const std::vector<std::string>& uris) {
  for (const std::string& uri : uris) missing_.erase(uri);
}

void RrdpRepair::on_snapshot() {
  for (const auto& [uri, hash] : std::exchange(missing_, {})) note_lacking(uri);
}

void RrdpRepair::note_failure(Instant now, Duration poll_interval) {
  not_before_ = now + Backoff{poll_interval, poll_interval * 64}.after(++failed_repairs_);
}

void RrdpRepair::note_outcome(bool has_mended, Instant now) {
  failed_repairs_ = 0;
  useless_repairs_ = has_mended ? 0 : useless_repairs_ + 1;
  not_before_ = has_mended ? now : now + repair_spacing.after(useless_repairs_);
}

}  // namespace mesh
