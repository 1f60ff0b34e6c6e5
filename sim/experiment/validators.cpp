#include "sim/experiment/validators.h"

#include <utility>

namespace sim {

Validators::Validators(const Scenario& scenario, Deployment& deployment, Observations& observations,
                       const Random& random)
    : scenario_(scenario), deployment_(deployment), observations_(observations), random_(random) {}

void Validators::warm_up() {
  for (const ValidatorGroup& settings : scenario_.validators) {
    Group& group = groups_.emplace_back(Group{settings});
    for (std::uint64_t i = 0; i < settings.count && group.supported; ++i) {
      ValidatorPlan plan{fmt::format("validator{}", validators_.size()), settings, {}};
      while (plan.relays.size() < std::min(settings.relays, scenario_.nodes)) {
        const std::size_t relay = random_.below(scenario_.nodes);
        if (std::ranges::count(plan.relays, relay) == 0) plan.relays.push_back(relay);
      }
      Validator& validator =
          validators_.emplace_back(group, observations_, deployment_.runtime(), plan.name);
      validator.sync = deployment_.add_validator(plan, validator.watched.hook());
      group.supported = validator.sync != nullptr;
      if (group.supported) {
        sync(validator, Occasion::unmeasured);
      } else {
        validators_.pop_back();
      }
    }
  }
}

bool Validators::is_syncing() const {
  return std::ranges::any_of(validators_, &Validator::syncing);
}

void Validators::begin() {
  for (Validator& validator : validators_) {
    // Those of a group are spread over the interval. One alone waits a whole one, so that each of
    // its syncs covers the same span.
    const ValidatorGroup& settings = validator.group.settings;
    const mesh::Duration early(
        settings.count > 1 ? random_.below(static_cast<std::uint64_t>(settings.interval.count()))
                           : 0);
    schedule(validator, settings.interval - early);
  }
}

void Validators::end() {
  for (Validator& validator : validators_) {
    validator.timer.stop();
    for (const double delay : validator.watched.follower().delays())
      validator.group.delays.add(delay);
  }
}

void Validators::sync_with_twins() {
  for (Validator& validator : validators_) {
    const ValidatorGroup& settings = validator.group.settings;
    if (!settings.is_light && settings.protocol < SyncProtocol::rrdp)
      sync(validator, Occasion::unmeasured);
  }
}

/// A node that trusts its sources vouches for nothing, and one that polls for everything lags.
bool Validators::is_mesh_well() const {
  return observations_.checks_chain && scenario_.faults.empty() && scenario_.random_faults == 0 &&
         scenario_.member_churn == 0 && scenario_.rrdp_share == 0 && scenario_.announcements &&
         scenario_.topology == Topology::gossip;
}

void Validators::schedule(Validator& validator, mesh::Duration delay) {
  validator.timer.start(delay, [this, &validator, delay] {
    const mesh::Duration interval = validator.group.settings.interval;
    schedule(validator, interval);
    sync(validator,
         delay == interval ? Occasion::after_interval : Occasion::after_part_of_interval);
  });
}

void Validators::sync(Validator& validator, Occasion occasion) {
  if (std::exchange(validator.syncing, true)) return;
  validator.sync([this, &validator, occasion](const SyncReport& report) {
    Scheduler::run_alone(
        [this, &validator, occasion, report] { on_synced(validator, occasion, report); });
  });
}

void Validators::on_synced(Validator& validator, Occasion occasion, const SyncReport& report) {
  validator.syncing = false;
  validator.agrees_with_twin = report.agrees_with_twin;
  if (validator.group.settings.is_light || report.folder || !report.manifests.empty())
    follow(validator, report);
  const std::string& name = validator.watched.name();
  if (report.fault) observations_.on_violation(name + ": " + *report.fault);
  if (report.whole_modules > 0 && is_mesh_well())
    observations_.on_violation(
        name + ": the real rsync has fetched a whole module from beside a well mesh");
  if (occasion == Occasion::unmeasured) return;
  Group& group = validator.group;
  ++group.syncs;
  group.failed += report.succeeded ? 0 : 1;
  group.whole_modules += report.whole_modules;
  group.walks_left_out += report.walks_left_out;
  if (occasion != Occasion::after_interval) return;
  ++group.full_syncs;
  group.bytes += report.bytes;
  group.requests += report.requests;
}

void Validators::follow(Validator& validator, const SyncReport& report) {
  validator.watched.ready = true;
  Follower& follower = validator.watched.follower();
  std::vector<rpki::Digest> manifests = report.manifests;
  if (report.folder) {
    for (const rpki::RsyncUri& uri : files_in(*report.folder, ".mft"))
      manifests.push_back(
          rpki::sha256(store::read_file(*report.folder / uri.tree_path(), 1U << 30U)));
  }
  validator.watched.note_served(manifests);
  for (const auto& [fqdn, head] : report.heads)
    follower.take_all_until(fqdn, observations_.changes.whole_until(head));
  for (const auto& [fqdn, time] : report.whole_until) follower.take_all_until(fqdn, time);
}

std::uint64_t Validators::total_of(std::uint64_t Group::* count) const {
  std::uint64_t total = 0;
  for (const Group& group : groups_) total += group.*count;
  return total;
}

std::vector<double> Validators::staleness() {
  std::vector<double> seconds;
  for (Validator& validator : validators_) {
    if (!validator.watched.ready) continue;  // What rsync copies is not looked into.
    seconds.push_back(
        mesh::to_seconds(validator.watched.follower().staleness(deployment_.runtime().now())));
    validator.group.staleness.add(seconds.back());
  }
  return seconds;
}

void Validators::add_results(node::Json& results) const {
  node::Json rows = node::Json::array();
  for (const Group& group : groups_) {
    if (!group.supported) {
      results["protocols_left_out"].push_back(
          (group.settings.is_light ? "light " : "") +
          protocol_names.at(static_cast<std::size_t>(group.settings.protocol)));
      continue;
    }
    const double interval = mesh::to_seconds(group.settings.interval);
    const auto per_sync = [&](std::uint64_t total) {
      return static_cast<double>(total) /
             static_cast<double>(std::max<std::uint64_t>(group.full_syncs, 1));
    };
    rows.push_back(
        {{"protocol", protocol_names.at(static_cast<std::size_t>(group.settings.protocol))},
         {"interval_seconds", interval},
         {"count", group.settings.count},
         {"relays", group.settings.relays},
         {"light", group.settings.is_light},
         {"syncs", group.syncs},
         {"failed_syncs", group.failed},
         {"modules_by_real_rsync", group.whole_modules},
         {"bytes_per_sync", std::llround(per_sync(group.bytes))},
         {"bytes_per_hour", std::llround(per_sync(group.bytes) * 3600 / interval)},
         {"requests_per_sync", rounded(per_sync(group.requests))},
         {"staleness_mean", group.staleness.mean()},
         {"staleness_max", group.staleness.max()},
         {"delay_mean", group.delays.mean()},
         {"delay_max", group.delays.max()}});
    if (group.walks_left_out > 0) {
      results["warnings"].push_back(
          fmt::format("Light validators got no patch for {} trees in {} syncs. The real client "
                      "would have walked those, and that cost is left out.",
                      group.walks_left_out, group.syncs));
    }
    if (group.full_syncs > 0) continue;
    for (const char* cost : {"bytes_per_sync", "bytes_per_hour", "requests_per_sync"})
      rows.back()[cost] = nullptr;
    results["warnings"].push_back(
        "Some validators have no cost to show, since none synced after a whole interval. Make the "
        "duration twice their interval or more.");
  }
  results["validators"] = std::move(rows);
  results["summary"].update({{"syncs", syncs()}, {"failed_syncs", failed_syncs()}});
}

}  // namespace sim
