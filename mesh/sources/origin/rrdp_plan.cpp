#include "mesh/sources/origin/rrdp_plan.h"

#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

/// A cache may be this many serials behind what another has shown us. More is a restored backup.
constexpr std::uint64_t cache_lag = 2;

}  // namespace

RrdpPlan plan_update(const std::optional<store::RepositoryRecord>& held,
                     const rpki::Notification& notification, const Limits& limits) {
  const auto snapshot = [&](std::string reason) {
    return RrdpPlan{RrdpPlan::Step::snapshot, {notification.snapshot}, std::move(reason)};
  };
  if (!held) return snapshot("there is no earlier state");
  if (held->session != notification.session) return snapshot("the session has changed");
  for (const rpki::RrdpFile& delta : notification.deltas) {
    const auto known = held->deltas.find(delta.serial);
    if (known != held->deltas.end() && known->second != delta.hash) {
      return snapshot(fmt::format("delta {} has been rewritten (RFC 9697)", delta.serial));
    }
  }

  const std::uint64_t serial = notification.snapshot.serial;
  if (serial == held->serial) return {RrdpPlan::Step::nothing};
  if (serial < held->serial) {
    std::string reason =
        fmt::format("the serial has gone back from {} to {}", held->serial, serial);
    return held->serial - serial > cache_lag ? snapshot(reason)
                                             : RrdpPlan{RrdpPlan::Step::wait, {}, reason};
  }
  if (serial - held->serial > limits.deltas) {
    return snapshot(fmt::format("{} deltas are more than {} (max-deltas)", serial - held->serial,
                                limits.deltas));
  }
  RrdpPlan plan{RrdpPlan::Step::deltas};
  for (std::uint64_t next = held->serial + 1; next <= serial; ++next) {
    const auto listed =
        std::ranges::equal_range(notification.deltas, next, {}, &rpki::RrdpFile::serial);
    if (listed.size() != 1)
      return snapshot(
          fmt::format("delta {} is {}", next, listed.empty() ? "not listed" : "listed twice"));
    plan.files.push_back(listed.front());
  }
  return plan;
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

}  // namespace mesh
