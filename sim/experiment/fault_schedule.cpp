#include "sim/experiment/fault_schedule.h"

#include "sim/experiment/statistics.h"

namespace sim {
namespace {

std::optional<Halt> halt_for(FaultKind kind) {
  if (kind == FaultKind::crash) return Halt::crash;
  if (kind == FaultKind::power_cut) return Halt::power_cut;
  return kind == FaultKind::leave ? std::optional(Halt::leave) : std::nullopt;
}

bool cuts_links(FaultKind kind) {
  return kind == FaultKind::network_split || kind == FaultKind::one_way;
}

mesh::Duration part_of(mesh::Duration whole, Random& random) {
  return mesh::Duration(random.below(static_cast<std::uint64_t>(whole.count())));
}

}  // namespace

FaultSchedule::FaultSchedule(const Scenario& scenario, Deployment& deployment, Fleet& fleet,
                             const Random& random)
    : scenario_(scenario), deployment_(deployment), fleet_(fleet), random_(random) {}

void FaultSchedule::after(mesh::Duration delay, mesh::Task task) {
  timers_.emplace_back(deployment_.runtime()).start(delay, std::move(task));
}

double FaultSchedule::seconds() const {
  return rounded(mesh::to_seconds(deployment_.runtime().now() - start_));
}

Fault FaultSchedule::random_fault() {
  return {
      .kind = static_cast<FaultKind>(random_.below(static_cast<std::uint64_t>(FaultKind::outage))),
      .at = part_of(scenario_.duration, random_),
      .length = 1s + part_of(scenario_.duration, random_),
      .share = random_.fraction() / 2,
      .loss = random_.fraction() / 4,
      .skew = 1s + part_of(5min, random_)};
}

void FaultSchedule::begin() {
  start_ = deployment_.runtime().now();
  std::vector<Fault> faults = scenario_.faults;
  for (std::uint64_t i = 0; i < scenario_.random_faults; ++i) faults.push_back(random_fault());
  for (const Fault& fault : faults) after(fault.at, [this, fault] { strike(fault); });
  if (scenario_.member_churn > 0)
    after(random_.wait(scenario_.member_churn), [this] { churn_members(); });
}

void FaultSchedule::end() {
  timers_.clear();
  while (!active_.empty()) lift(active_.begin()->first);
}

std::set<std::size_t> FaultSchedule::victims_of(const Fault& fault) {
  std::set<std::size_t> nodes(fault.nodes.begin(), fault.nodes.end());
  for (std::size_t node = 0; node < fleet_.size(); ++node) {
    if (const auto site = scenario_.site_of(node); site && scenario_.sites[*site] == fault.site)
      nodes.insert(node);
  }
  const auto wanted =
      static_cast<std::size_t>(std::ceil(fault.share * static_cast<double>(fleet_.size())));
  while (nodes.size() < wanted) nodes.insert(random_.below(fleet_.size()));
  return nodes;
}

void FaultSchedule::strike(const Fault& fault) {
  const std::size_t id = history_.size();
  Active active{fault, victims_of(fault)};
  // One that forges already is left to it, so that the first fault's end does not unmask it early.
  if (fault.kind == FaultKind::forge)
    std::erase_if(active.nodes, [&](std::size_t node) { return !fleet_.watched(node).honest; });
  const bool applied = apply(id, active, true);
  history_.push_back({{"kind", fault_kind_names.at(static_cast<std::size_t>(fault.kind))},
                      {"from", seconds()},
                      {"until", seconds()},
                      {"nodes", active.nodes},
                      {"applied", applied}});
  if (!applied) return;
  active_.emplace(id, std::move(active));
  if (fault.length > 0s) after(fault.length, [this, id] { lift(id); });
}

void FaultSchedule::lift(std::size_t id) {
  const Active active = active_.extract(id).mapped();
  apply(id, active, false);
  history_[id]["until"] = seconds();
  if (cuts_links(active.fault.kind)) calm_from_ = deployment_.runtime().now() + 60s;
}

bool FaultSchedule::apply(std::size_t id, const Active& active, bool on) {
  if (const auto how = halt_for(active.fault.kind)) {
    for (const std::size_t node : active.nodes) {
      if (on) {
        fleet_.hold_down(node, *how);
      } else {
        fleet_.release(node);
      }
    }
    return true;
  }
  if (!deployment_.set_fault(id, active.fault, active.nodes, on)) return false;
  for (const std::size_t node :
       restarts_nodes(active.fault.kind) ? active.nodes : std::set<std::size_t>()) {
    fleet_.hold_down(node, Halt::crash);
    if (active.fault.kind == FaultKind::forge) fleet_.watched(node).honest = !on;
    fleet_.watched(node).start_afresh();
    fleet_.release(node);
  }
  return true;
}

bool FaultSchedule::is_disturbed() const {
  return deployment_.runtime().now() < calm_from_ ||
         std::ranges::any_of(
             active_, [](const auto& entry) { return cuts_links(entry.second.fault.kind); });
}

void FaultSchedule::churn_members() {
  after(random_.wait(scenario_.member_churn), [this] { churn_members(); });
  const std::size_t event = random_.weighted(
      std::array{scenario_.join_weight, scenario_.leave_weight, scenario_.crash_weight});
  if (event == 0) {
    history_.push_back({{"kind", "join"},
                        {"from", seconds()},
                        {"until", seconds()},
                        {"nodes", {fleet_.size()}},
                        {"applied", true}});
    fleet_.join();
    return;
  }
  // The nodes that read the origins stay: with them down there would be no changes to measure.
  const std::size_t node =
      scenario_.origin_readers + random_.below(fleet_.size() - scenario_.origin_readers);
  if (node < fleet_.size() && fleet_.is_running(node)) {
    strike({.kind = event == 1 ? FaultKind::leave : FaultKind::crash,
            .length = scenario_.downtime,
            .nodes = {node}});
  }
}

}  // namespace sim
