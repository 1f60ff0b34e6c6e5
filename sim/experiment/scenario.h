// What one experiment is. docs/simulator.md describes the file.
#pragma once

#include "mesh/host/settings.h"
#include "node/config/option.h"
#include "sim/ca/churn.h"
#include "sim/ca/populate.h"

namespace sim {

using namespace std::chrono_literals;

enum class Topology : std::uint8_t { gossip, ring, star, tree, full };

enum class FaultKind : std::uint8_t {
  crash,
  power_cut,
  leave,
  network_split,
  one_way,
  no_inbound,
  loss,
  clock_ahead,
  clock_behind,
  corrupt,
  withhold,
  stall,
  forge,
  no_tal,
  old_backup,
  /// Of repositories. It is the last, since it is not drawn at random.
  outage,
};

inline const std::vector<std::string> fault_kind_names{
    "crash", "power-cut",   "leave",        "partition", "one-way",  "no-inbound",
    "loss",  "clock-ahead", "clock-behind", "corrupt",   "withhold", "stall",
    "forge", "no-tal",      "old-backup",   "outage"};
/// With other settings or another store, as the fault begins and as it ends.
inline bool restarts_nodes(FaultKind kind) {
  return kind == FaultKind::forge || kind == FaultKind::no_tal || kind == FaultKind::old_backup;
}

struct Fault {
  bool names_victims() const { return !nodes.empty() || !site.empty() || share > 0; }

  FaultKind kind = FaultKind::crash;
  /// From the start of the measurement. With no length, it lasts to the end.
  mesh::Duration at{};
  mesh::Duration length{};
  /// Whom it strikes: these nodes, those of a site, or a share of all, chosen by the seed.
  std::vector<std::uint64_t> nodes;
  std::string site;
  double share = 0;
  /// For an outage, by number. Whom it strikes cannot reach them; by default that is everyone.
  std::vector<std::uint64_t> repositories;
  double loss = 0.05;
  mesh::Duration skew = 30s;
  node::Places where;
};

/// Where a scenario's nodes run: in virtual time, or as real processes.
enum class Mode : std::uint8_t { simulated, cluster };

struct LinkSpec {
  mesh::Duration rtt = 50ms;
  std::uint64_t megabits = 1000;
  double loss = 0;
};

struct SiteLink {
  std::vector<std::string> between;
  LinkSpec link;
  node::Places where;
};

/// How a validator syncs. The first is the shipped client as it is; the next three hold it to one
/// way.
enum class SyncProtocol : std::uint8_t { erik, walk, segments, dcz, rrdp, rsync, rtr };

inline const std::vector<std::string> protocol_names{"erik", "walk",  "segments", "dcz",
                                                     "rrdp", "rsync", "rtr"};

struct ValidatorGroup {
  std::uint64_t count = 1;
  mesh::Duration interval = 60s;
  SyncProtocol protocol = SyncProtocol::erik;
  /// How many nodes each one knows.
  std::uint64_t relays = 3;
  /// See light_validator.h.
  bool is_light = false;
};

struct Scenario {
  std::string title = "erikmesh simulation";
  std::uint64_t seed = 1;
  mesh::Duration duration = 60s;
  /// Unless it is given, a replay runs to its end.
  bool has_duration = false;
  /// How long the mesh may take to agree once the faults have stopped.
  mesh::Duration settle = 10min;
  /// Nodes start one after another, and links go on moving for a while after the last has joined.
  mesh::Duration start_spacing = 20ms;
  mesh::Duration warm_up = 5s;
  mesh::Duration step_time = 500us;
  bool shares_checks = true;

  std::uint64_t nodes = 10;
  /// The first so many nodes get each change at once.
  std::uint64_t origin_readers = 1;
  /// The chance that such a node polls the repositories by RRDP instead.
  double rrdp_share = 0;
  /// The longest that a repository takes to answer; the share of its updates that it publishes over
  /// two serials; and the share after which it begins a new session.
  mesh::Duration repository_delay{};
  double split_updates = 0;
  double session_resets = 0;
  mesh::Duration split_time = 5s;
  /// RFC 8182 lets a repository gather changes for up to a minute. By default it gathers none,
  /// since the nodes that are handed changes get them at once too.
  mesh::Duration delta_interval{};
  std::uint64_t deltas_kept = 120;
  Topology topology = Topology::gossip;
  bool announcements = true;
  bool dictionaries = true;
  bool patches = true;
  bool compression = true;
  mesh::Duration poll_interval = 60s;
  mesh::Duration grace = 1h;
  /// Small, so that thousands of nodes fit.
  std::uint64_t cache_bytes = 1U << 20U;
  mesh::Duration withdrawal_delay = mesh::Limits().withdrawal_delay;

  std::vector<std::string> sites;
  LinkSpec link;
  mesh::Duration local_rtt = 1ms;
  mesh::Duration retransmission_timeout = 200ms;
  std::vector<SiteLink> site_links;

  Shape shape{.cas = 100, .objects = 0};
  std::uint64_t ee_keys = RpkiOptions().ee_keys;
  mesh::Duration manifest_lifetime = 48h;
  double churn = 2;
  ChurnMix mix;
  /// Of a hostile CA, each second.
  double hostile_moves = 0;
  std::vector<store::Path> replay;
  std::string replay_node;
  std::vector<store::Path> tals;

  double member_churn = 0;
  double join_weight = 1;
  double leave_weight = 1;
  double crash_weight = 1;
  mesh::Duration downtime = 30s;
  std::uint64_t random_faults = 0;
  std::vector<Fault> faults;

  ValidatorGroup plain_validators{.count = 0};
  std::vector<ValidatorGroup> validators;
  /// Numbers of partitions to try other assignments with, for a client that syncs every interval.
  std::vector<std::uint64_t> partition_counts;
  mesh::Duration partition_interval = 5min;
  bool compares_snapshots = false;

  node::Places where;

  /// Fills in what follows from the rest. Throws UsageError if the settings contradict each other.
  void complete();
  void check_memory() const;
  bool runs_to_end_of_replay() const { return !replay.empty() && !has_duration; }
  bool uses_rrdp() const;
  bool has_light_validators() const {
    return std::ranges::any_of(validators, &ValidatorGroup::is_light);
  }
  std::optional<std::size_t> site_of(std::size_t node) const;

  /// What stands for max-stored-size beside a hostile CA: ample for the honest ones.
  std::uint64_t hostile_room() const { return 4'000'000 + (20'000 * shape.objects); }
};

node::Options scenario_options(Scenario& scenario);

/// Its links, faults and validators, as they stand in a file.
std::string tables_to_toml(Scenario scenario);

/// One of a file's tables, or one of `options`, which must include the scenario's.
void read_scenario_entry(Scenario& scenario, const node::TomlEntry& entry,
                         const node::Options& options, const store::Path& folder);

}  // namespace sim
