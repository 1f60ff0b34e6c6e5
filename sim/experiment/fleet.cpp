#include "sim/experiment/fleet.h"

#include <utility>

#include "sim/experiment/statistics.h"

namespace sim {
namespace {

/// A node that has come back may still be dead to others for this long.
constexpr mesh::Duration return_time = 30s;

}  // namespace

Watched::Watched(Observations& observations, mesh::Runtime& runtime, std::string name)
    : observations_(observations),
      runtime_(runtime),
      name_(std::move(name)),
      follower_(observations.changes) {
  start_afresh();
}

void Watched::start_afresh() {
  has_had_a_tree_ = false;
  checker_.emplace(
      observations_.truth, observations_.checks_chain,
      [this](const std::string& text) { observations_.on_violation(name_ + ": " + text); });
}

void Watched::note_served(const std::vector<rpki::Digest>& manifests) {
  for (const rpki::Digest& hash : manifests) {
    if (const auto* manifest = observations_.truth.find(hash))
      follower_.on_served(*manifest, runtime_.now());
  }
}

Deployment::OnHeads Watched::hook() {
  return [this](store::Database& database, const store::Heads& heads, rpki::Time own_clock,
                const Deployment::MayLack& may_lack) {
    if (!honest) return;
    ready = true;
    const store::Heads before = checker_->heads();
    skew = own_clock - runtime_.wall_seconds();
    const Checker::Difference difference = checker_->observe(database, heads, own_clock);
    note_served(difference.come);
    if (observations_.notes_heads) note_new_heads(before);
    if (std::exchange(has_had_a_tree_, true)) {
      const Continuity::Loss loss = observations_.continuity.lost(name_, *checker_, difference);
      check_for_gap(loss.items, "its tree has a gap: it has lost",
                    [&](const Item& item) { return loss.follows_a_gap || may_lack(false, item); });
    } else {
      check_for_gap(observations_.continuity.lacking(*checker_), "it is ready too early: it lacks",
                    std::bind_front(may_lack, true));
    }
    if (!observations_.has_faults) return;
    for (const Item& item : observations_.continuity.missed_moves(*checker_)) {
      if (may_lack(false, item))
        Scheduler::run_alone([this, item] { observations_.continuity.exempt({item}); });
    }
  };
}

void Watched::note_new_heads(const store::Heads& before) {
  for (const auto& [fqdn, head] : heads()) {
    if (before.contains(fqdn) && before.at(fqdn) == head) continue;
    Scheduler::run_alone(
        [this, index = head.current, until = follower_.whole_until(fqdn, runtime_.now())] {
          observations_.changes.note_head(index, until);
        });
  }
}

void Watched::check_for_gap(const std::vector<Item>& missing, std::string_view what,
                            const std::function<bool(const Item&)>& is_excused) {
  if (missing.empty()) return;
  const auto first = std::ranges::find_if_not(missing, is_excused);
  if (first != missing.end()) {
    observations_.on_violation(
        fmt::format("{}: {} {}{}", name_, what, *first,
                    missing.size() > 1 ? fmt::format(" and {} more", missing.size() - 1) : ""));
  }
  // Those who follow this node are not to blame.
  Scheduler::run_alone([this, missing] { observations_.continuity.note_lost(name_, missing); });
}

void Watched::check_expiry() {
  checker_->check_expiry(std::chrono::floor<std::chrono::seconds>(runtime_.wall_time() + skew));
}

Fleet::Fleet(const Scenario& scenario, Deployment& deployment, Observations& observations,
             const Random& random)
    : scenario_(scenario), deployment_(deployment), observations_(observations), random_(random) {}

std::vector<std::size_t> Fleet::contacts_of(std::size_t node) {
  const std::size_t count = scenario_.nodes;
  std::vector<std::size_t> contacts;
  if (scenario_.topology == Topology::gossip) {
    // The first nodes each know the first; later ones also know some other, in case that is down.
    if (node > 0) contacts.push_back(0);
    if (node >= count) contacts.push_back(random_.below(node));
    return contacts;
  }
  for (std::size_t other = 0; other < count; ++other) {
    const std::size_t low = std::min(node, other);
    const std::size_t high = std::max(node, other);
    const bool linked = scenario_.topology == Topology::full ||
                        (scenario_.topology == Topology::star && low == 0) ||
                        (scenario_.topology == Topology::tree && low == (high - 1) / 2 % count) ||
                        (scenario_.topology == Topology::ring && (high - low) % count == 1) ||
                        (scenario_.topology == Topology::ring && (high - low) % count == count - 1);
    if (other != node && linked) contacts.push_back(other);
  }
  return contacts;
}

void Fleet::join() {
  const std::size_t index = nodes_.size();
  Node& node =
      nodes_.emplace_back(observations_, deployment_.runtime(), fmt::format("node{}", index));
  deployment_.add_node({index < scenario_.origin_readers, contacts_of(index)}, node.watched.hook());
  start(index);
}

void Fleet::start(std::size_t index) {
  Node& node = nodes_.at(index);
  node.awaits_verdict = false;
  node.since = deployment_.runtime().now();
  node.watched.ready = false;
  node.watched.follower().count_from(node.since);
  deployment_.start(index);
}

void Fleet::hold_down(std::size_t index, Halt how) {
  Node& node = nodes_.at(index);
  if (node.holds++ > 0) return;
  node.since = deployment_.runtime().now();
  node.awaits_verdict = how != Halt::leave;
  deployment_.halt(index, how);
}

void Fleet::release(std::size_t index) {
  if (--nodes_.at(index).holds == 0) start(index);
}

bool Fleet::agrees() {
  return std::ranges::all_of(nodes_, [&](Node& node) {
    Watched& watched = node.watched;
    return node.holds == 0 && watched.ready && watched.heads() == nodes_.front().watched.heads() &&
           watched.follower().is_current();
  });
}

bool Fleet::is_acquainted() {
  for (std::size_t node = 0; node < size(); ++node) {
    const auto states = deployment_.members_seen_by(node);
    const auto alive = std::ranges::count_if(
        states, [](const auto& entry) { return entry.second == mesh::MemberState::alive; });
    if (!states.empty() && static_cast<std::size_t>(alive) != size()) return false;
  }
  return true;
}

std::string Fleet::describe_disagreement() {
  for (Node& node : nodes_) {
    Watched& watched = node.watched;
    if (!watched.ready) return watched.name() + " is not ready";
    if (!watched.follower().is_current()) return watched.name() + " lacks a change";
    if (watched.heads() != nodes_.front().watched.heads())
      return watched.name() + " has other heads than node0";
  }
  return is_acquainted() ? "the heads are not those of what is published"
                         : "some node does not list all others as alive";
}

void Fleet::begin_measurement() {
  for (std::size_t node = 0; node < size(); ++node)
    nodes_[node].at_start = deployment_.traffic(node);
}

void Fleet::end_measurement() {
  for (std::size_t node = 0; node < size(); ++node) nodes_[node].at_end = deployment_.traffic(node);
}

void Fleet::watch_membership(bool disturbed) {
  const mesh::Instant now = deployment_.runtime().now();
  std::set<std::size_t> still_listed;
  std::vector<bool> runs(size());
  for (std::size_t index = 0; index < size(); ++index) runs[index] = is_running(index);
  for (std::size_t observer = 0; observer < size(); ++observer) {
    if (!is_running(observer)) continue;
    for (const auto& [member, state] : deployment_.members_seen_by(observer)) {
      sees_members_ = true;
      if (state == mesh::MemberState::alive && runs[member]) continue;
      const bool is_settled =
          now - std::max(nodes_[member].since, nodes_[observer].since) > return_time;
      if (state != mesh::MemberState::dead && !is_running(member)) still_listed.insert(member);
      if (state == mesh::MemberState::dead && is_running(member) && is_settled && !disturbed)
        falsely_dead_.insert(member);
    }
  }
  for (std::size_t index = 0; sees_members_ && index < size(); ++index) {
    Node& node = nodes_[index];
    if (node.awaits_verdict && !still_listed.contains(index)) {
      node.awaits_verdict = false;
      detection_seconds_.push_back(mesh::to_seconds(now - node.since));
    }
  }
}

void Fleet::check_delays(bool is_calm) {
  const bool is_pushed = scenario_.topology == Topology::gossip && scenario_.announcements;
  const std::size_t readers = std::min<std::size_t>(scenario_.origin_readers, size());
  for (std::size_t index = 0; index < size(); ++index) {
    Watched& watched = nodes_[index].watched;
    const bool is_serving = is_running(index) && watched.honest && watched.ready;
    const auto has_come = [&](const ChangeLog::Change& change) {
      // A node that has read only some repositories may rightly find such a CA invalid.
      if (!is_serving || observations_.continuity.is_exempt(change.aki.hex())) return false;
      if (index < readers) return deployment_.has_read(index, change);
      return is_calm && is_pushed && !nodes_.front().watched.follower().lacks(change);
    };
    const mesh::Duration transfer = index < readers ? 2s : 2s + (scenario_.link.rtt * 100);
    if (const auto* late = watched.follower().find_overdue(
            deployment_.runtime().now(), scenario_.poll_interval + transfer, has_come)) {
      observations_.on_violation(fmt::format("{}: it is late with the manifest of {} from {}",
                                             watched.name(), late->aki.hex(),
                                             rpki::to_rfc3339(late->this_update)));
    }
  }
}

std::vector<double> Fleet::staleness() {
  std::vector<double> seconds;
  for (Node& node : nodes_) {
    if (node.holds > 0 || !node.watched.honest || !node.watched.ready) continue;
    node.watched.check_expiry();
    seconds.push_back(
        mesh::to_seconds(node.watched.follower().staleness(deployment_.runtime().now())));
  }
  return seconds;
}

void Fleet::add_results(node::Json& results, mesh::Duration duration) {
  const auto rate = [&](std::uint64_t total) {
    return rounded(static_cast<double>(total) / mesh::to_seconds(duration));
  };
  std::vector<double> all_delays;
  std::vector<double> received;
  std::vector<double> requests;
  node::Json& rows = results["nodes"] = node::Json::array();
  for (std::size_t index = 0; index < size(); ++index) {
    Node& node = nodes_[index];
    const std::vector<double>& delays = node.watched.follower().delays();
    const bool reads_origins = index < scenario_.origin_readers;
    rows.push_back(
        {{"name", node.watched.name()},
         {"origin", reads_origins},
         {"bytes_received_per_second",
          rate(node.at_end.bytes_received - node.at_start.bytes_received)},
         {"bytes_sent_per_second", rate(node.at_end.bytes_sent - node.at_start.bytes_sent)},
         {"requests_per_second", rate(node.at_end.requests_sent - node.at_start.requests_sent)},
         {"delay_p50", Distribution(delays).quantile(0.5)},
         {"delay_p99", Distribution(delays).quantile(0.99)}});
    // A node that reads the origins gets changes for no time and no bytes, which would flatter the
    // mesh.
    if (reads_origins) continue;
    all_delays.insert(all_delays.end(), delays.begin(), delays.end());
    received.push_back(rows.back()["bytes_received_per_second"]);
    requests.push_back(rows.back()["requests_per_second"]);
  }

  const Distribution delays(std::move(all_delays));
  const double changed = rate(observations_.changes.bytes());
  node::Json& summary = results["summary"];
  summary.update(
      {{"changes", observations_.changes.changes()},
       {"objects_per_second", rate(observations_.changes.objects())},
       {"changed_bytes_per_second", changed},
       {"pairs", delays.size()},
       {"delay_p50", delays.quantile(0.5)},
       {"delay_p90", delays.quantile(0.9)},
       {"delay_p99", delays.quantile(0.99)},
       {"delay_max", delays.max()},
       {"bytes_received_per_second", Distribution(received).mean()},
       {"received_over_changed",
        changed > 0 ? node::Json(rounded(Distribution(received).mean() / changed)) : node::Json()},
       {"requests_per_second", Distribution(requests).mean()},
       {"deaths_detected", sees_members_ ? node::Json(detection_seconds_.size()) : node::Json()},
       {"detection_max", detection_seconds_.empty()
                             ? node::Json()
                             : node::Json(Distribution(detection_seconds_).max())},
       {"false_deaths", sees_members_ ? node::Json(falsely_dead_.size()) : node::Json()}});
  node::Json& curve = results["delay_distribution"] = node::Json::array();
  for (int step = 0; delays.size() > 0 && step <= 200; ++step)
    curve.push_back({{"share", step / 200.0}, {"seconds", delays.quantile(step / 200.0)}});
}

}  // namespace sim
