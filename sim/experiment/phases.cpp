#include "sim/experiment/phases.h"

#include <fmt/ranges.h>

namespace sim {

Phases::Phases(const Scenario& scenario, Deployment& deployment, const Validators& validators)
    : scenario_(scenario),
      deployment_(deployment),
      validators_(validators),
      timer_(deployment.runtime()) {
  for (const ValidatorGroup& group : scenario.validators)
    interval_ = std::max(interval_, group.interval);
  ends_ = {interval_, scenario.duration};
  for (const Fault& fault : scenario.faults) {
    ends_.insert(fault.at);
    if (fault.length > 0s)
      ends_.insert({fault.at + fault.length, fault.at + fault.length + interval_});
  }
}

void Phases::begin() {
  if (!scenario_.validators.empty()) run_from({});
}

void Phases::add_staleness(std::span<const double> seconds) {
  for (const double sample : seconds) staleness_.add(sample);
}

std::string Phases::name_at(mesh::Duration time) const {
  std::vector<std::string> parts;
  if (time < interval_) parts.emplace_back("first interval");
  for (const Fault& fault : scenario_.faults) {
    const bool is_over = fault.length > 0s && time >= fault.at + fault.length;
    if (time < fault.at || (is_over && time >= fault.at + fault.length + interval_)) continue;
    parts.push_back(fmt::format("{}{}{}{}", is_over ? "after " : "",
                                fault_kind_names.at(static_cast<std::size_t>(fault.kind)),
                                fault.site.empty() ? "" : " at ", fault.site));
  }
  return parts.empty() ? "steady" : fmt::to_string(fmt::join(parts, " and "));
}

void Phases::run_from(mesh::Duration from) {
  const mesh::Duration until = *ends_.upper_bound(from);
  staleness_ = {};
  timer_.start(until - from, [this, from, until, before = *deployment_.load(),
                              syncs = validators_.syncs(), failed = validators_.failed_syncs()] {
    const Load after = *deployment_.load();
    const auto rate = [&](std::uint64_t Load::* count) {
      return rounded(static_cast<double>(after.*count - before.*count) /
                     mesh::to_seconds(until - from));
    };
    rows_.push_back({{"phase", name_at(from)},
                     {"from", mesh::to_seconds(from)},
                     {"until", mesh::to_seconds(until)},
                     {"repository_requests", rate(&Load::repository_requests)},
                     {"repository_bytes", rate(&Load::repository_bytes)},
                     {"relay_requests", rate(&Load::relay_requests)},
                     {"relay_bytes", rate(&Load::relay_bytes)},
                     {"syncs", validators_.syncs() - syncs},
                     {"failed_syncs", validators_.failed_syncs() - failed},
                     {"staleness_mean", staleness_.mean()},
                     {"staleness_max", staleness_.max()}});
    if (until < scenario_.duration) run_from(until);
  });
}

}  // namespace sim
