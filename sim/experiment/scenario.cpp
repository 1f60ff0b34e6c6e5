#include "sim/experiment/scenario.h"

#include <utility>

#include <uv.h>

#include "rpki/base/text.h"

namespace sim {
namespace {

using node::Options;
using node::UsageError;

constexpr std::uint64_t most_nodes = 4000;

std::string same_text(std::string_view text) {
  return std::string(text);
}

std::string count_text(std::uint64_t count) {
  return std::to_string(count);
}

double parse_share(std::string_view text) {
  const double share = node::parse_real(text);
  rpki::require(share <= 1, "must be from 0 to 1");
  return share;
}

void add_share(Options& options, std::string name, std::string help, double& target) {
  options
      .one(std::move(name), "SHARE", std::move(help), target, parse_share,
           [](double share) { return fmt::format("{}", share); })
      .is_bare = true;
}

/// What a [[link]] leaves out follows the scenario, whose flags and sweeps are known only later.
constexpr LinkSpec unset_link{.rtt = mesh::Duration(-1), .megabits = 0, .loss = -1};

void add_link_options(Options& options, LinkSpec& link) {
  options.duration("rtt", "Round trip between sites", link.rtt, node::parse_duration);
  options.count("bandwidth", "The speed of each link, in Mbit/s", link.megabits);
  add_share(options, "loss", "The share of packets lost between sites", link.loss);
}

void add_mesh_options(Options& options, Scenario& scenario) {
  options.group("Mesh");
  options.count("nodes", "Nodes at the start", scenario.nodes);
  options.count("origins",
                "How many nodes are handed each change directly, or poll for it (see --rrdp-share)",
                scenario.origin_readers);
  add_share(options, "rrdp-share", "The chance that each of those polls the repositories by RRDP",
            scenario.rrdp_share);
  options.duration("repository-delay", "The longest that a repository takes to answer",
                   scenario.repository_delay, node::parse_duration);
  add_share(options, "split-updates", "Updates that a repository publishes over two serials",
            scenario.split_updates);
  add_share(options, "session-resets", "Updates after which a repository begins a new session",
            scenario.session_resets);
  options.duration("split-time", "The longest between those two serials", scenario.split_time);
  options.duration("delta-interval", "A repository gathers changes this long into one RRDP delta",
                   scenario.delta_interval, node::parse_duration);
  options.count("deltas-kept", "RRDP deltas that a repository lists", scenario.deltas_kept);
  options.choice("topology", "Gossip, or fixed peers that poll", scenario.topology,
                 {"gossip", "ring", "star", "tree", "full"});
  options.toggle("announcements", "With false, members only poll their neighbours",
                 scenario.announcements);
  options.toggle("patches", "With false, nodes walk each new tree level by level",
                 scenario.patches);
  options.toggle("dictionaries", "With false, nodes ask for neither dcz nor patches",
                 scenario.dictionaries);
  options.toggle("compression", "With false, nodes do not ask for gzip or zstd",
                 scenario.compression);
  options.duration("poll-interval", "How often a node asks each source for changes",
                   scenario.poll_interval);
  options.duration("grace", "How long a superseded object stays fetchable", scenario.grace);
  options.size("cache-size", "Each node's memory for caching responses", scenario.cache_bytes);
  options.duration(
      "max-withdrawal-delay",
      "How long a manifest that removes files waits for the rest of its update; with 0s, gaps open",
      scenario.withdrawal_delay, node::parse_duration);
  options.group("Network");
  options.many("sites", "NAME", "Nodes are dealt to these in turn; without any, each is its own",
               scenario.sites, same_text, same_text);
  add_link_options(options, scenario.link);
  options.duration("local-rtt", "Round trip within a site", scenario.local_rtt,
                   node::parse_duration);
  options.duration("retransmission-timeout",
                   "How much longer than a round trip TCP waits before it sends a packet again",
                   scenario.retransmission_timeout);
}

void add_churn_options(Options& options, Scenario& scenario) {
  options.group("RPKI");
  options.count("cas", "CAs, with the trust anchor", scenario.shape.cas);
  options.count("objects", "Files in all; 0 for ten for each CA", scenario.shape.objects,
                node::parse_count);
  options.count("fqdns", "Hosts that the CAs are spread over", scenario.shape.fqdns);
  options.toggle("real-shape", "Five hosts have nearly all CAs, as with `generate`",
                 scenario.shape.is_lopsided);
  options.duration("manifest-age", "The first manifests' ages are spread up to this",
                   scenario.shape.oldest, node::parse_duration);
  options.duration("manifest-lifetime", "From thisUpdate to nextUpdate",
                   scenario.manifest_lifetime);
  options.count("ee-keys", "Keys that EE certificates take in turn", scenario.ee_keys);
  options.group("Churn of objects");
  options.real("churn", "PER-SECOND", "New objects a second", scenario.churn);
  ChurnMix& mix = scenario.mix;
  for (const auto& [name, weight] : churn_events)
    options.real(name, "WEIGHT", "Its share of the events; see docs/simulator.md", mix.*weight);
  options.real("hostile-moves", "PER-SECOND",
               "How often a hostile CA and its peer do some new harm", scenario.hostile_moves);
  options.count("burst-size", "CAs that reissue in a burst", mix.burst_size);
  options.duration("stage-time", "The longest wait between the stages of a rollover or the like",
                   mix.stage_time);
  options.paths("replay", "ARCHIVE", "Take the RPKI and its churn from RPKISPOOL archives instead",
                scenario.replay);
  options.text("replay-node", "NAME", "Whose rounds to replay; default the first in the archives",
               scenario.replay_node, same_text);
  options.paths("tal", "FILE-OR-DIR", "For a replay; without one, nodes trust their sources",
                scenario.tals);
  options.group("Churn of members");
  options.real("member-churn", "PER-SECOND", "Joins, leaves and crashes a second",
               scenario.member_churn);
  options.real("joins", "WEIGHT", "How often a new node joins", scenario.join_weight);
  options.real("leaves", "WEIGHT", "How often a node leaves, to return later",
               scenario.leave_weight);
  options.real("crashes", "WEIGHT", "How often a node crashes, to return later",
               scenario.crash_weight);
  options.duration("downtime", "How long it stays away", scenario.downtime);
  options.count("random-faults", "Faults of any kind, drawn from the seed", scenario.random_faults,
                node::parse_count);
}

template <typename Item>
void read_tables(const node::TomlEntry& entry, std::vector<Item>& items, const Item& defaults,
                 void (*add_options)(Options&, Item&)) {
  if (!entry.values.empty())
    throw UsageError(fmt::format("{}: write each as a [[{}]] table", entry.where, entry.key));
  for (const node::TomlTable& table : entry.tables) {
    node::Places places{table.where};
    Options options(places);
    Item& item = items.emplace_back(defaults);
    add_options(options, item);
    for (const node::TomlEntry& setting : table.entries) {
      Scenario scratch;
      if (options.find(setting.key) == nullptr &&
          (setting.key == "seeds" || scenario_options(scratch).find(setting.key) != nullptr)) {
        throw UsageError(
            fmt::format("{}: stands below [[{}]], so it is read as part of that table; "
                        "move it above the first table",
                        setting.where, entry.key));
      }
      options.read(setting, "");
    }
    if constexpr (requires { item.where; }) item.where = std::move(places);
  }
}

void add_fault_options(Options& options, Fault& fault) {
  options.choice("kind", "", fault.kind, fault_kind_names);
  options.duration("at", "", fault.at, node::parse_duration);
  options.duration("for", "", fault.length, node::parse_duration);
  options.many("nodes", "N", "", fault.nodes, node::parse_count, count_text).is_bare = true;
  options.text("site", "NAME", "", fault.site, same_text);
  add_share(options, "share", "", fault.share);
  options.many("repositories", "N", "", fault.repositories, node::parse_count, count_text).is_bare =
      true;
  add_share(options, "loss", "", fault.loss);
  options.duration("skew", "", fault.skew);
}

void add_site_link_options(Options& options, SiteLink& link) {
  options.many("between", "NAME", "", link.between, same_text, same_text);
  add_link_options(options, link.link);
}

void add_validator_options(Options& options, ValidatorGroup& group) {
  options.count("count", "", group.count);
  options.duration("interval", "", group.interval);
  options.choice("protocol", "", group.protocol, protocol_names);
  options.count("relays", "", group.relays);
  options.toggle("light", "", group.is_light);
}

void check_light_validators(const Scenario& scenario) {
  const auto deceives = [](const Fault& fault) {
    return fault.kind == FaultKind::corrupt || fault.kind == FaultKind::forge;
  };
  for (const ValidatorGroup& group : scenario.validators) {
    if (!group.is_light) continue;
    if (group.protocol != SyncProtocol::erik && group.protocol != SyncProtocol::rrdp)
      throw UsageError("light validators know only the protocols erik and rrdp");
    if (scenario.random_faults > 0 || std::ranges::any_of(scenario.faults, deceives)) {
      throw UsageError(
          "light validators believe what they are sent, so they cannot run with random-faults, or "
          "with faults of the kinds corrupt and forge");
    }
  }
}

void check_fault(const Fault& fault, const Scenario& scenario) {
  const auto wrong = [&](const std::string& key, std::string_view what) {
    return UsageError(fmt::format("{}: {}", fault.where.of(key), what));
  };
  const bool is_outage = fault.kind == FaultKind::outage;
  if (!fault.names_victims() && !is_outage)
    throw wrong("fault", "say whom it strikes, with nodes, site or share");
  if (fault.repositories.empty() == is_outage)
    throw wrong("repositories", "is needed for a fault of the kind outage, and only for that");
  if (is_outage && (!scenario.uses_rrdp() || !scenario.replay.empty()))
    throw wrong("kind",
                "an outage needs a generated RPKI, and rrdp-share or validators that use RRDP");
  if (std::ranges::any_of(fault.repositories,
                          [&](std::uint64_t number) { return number >= scenario.shape.fqdns; }))
    throw wrong("repositories", fmt::format("are numbered from 0 to {}", scenario.shape.fqdns - 1));
  if (fault.at >= scenario.duration && !scenario.runs_to_end_of_replay())
    throw wrong("at", "is not before the end of the run");
  if (fault.loss != Fault().loss && fault.kind != FaultKind::loss)
    throw wrong("loss", "applies only to a fault of the kind loss");
  if (fault.skew != Fault().skew && fault.kind != FaultKind::clock_ahead &&
      fault.kind != FaultKind::clock_behind)
    throw wrong("skew", "applies only to the kinds clock-ahead and clock-behind");
  if (!fault.site.empty() && std::ranges::count(scenario.sites, fault.site) == 0)
    throw wrong("site", "names no site that `sites` lists");
  if (std::ranges::any_of(fault.nodes,
                          [&](std::uint64_t node) { return node >= scenario.nodes; })) {
    throw wrong("nodes", fmt::format("are numbered from 0 to {}", scenario.nodes - 1));
  }
}

}  // namespace

Options scenario_options(Scenario& scenario) {
  Options options(scenario.where);
  options.group("Run");
  options.text("title", "TEXT", "Heads the report", scenario.title, same_text);
  options.count("seed", "Decides every random choice, so that a run can be repeated", scenario.seed,
                node::parse_count);
  options.one(
      "duration", "DURATION",
      "How long to measure, once the mesh has formed; default for a replay, all of it",
      scenario.duration,
      [&scenario](std::string_view text) {
        scenario.has_duration = true;
        return node::parse_positive_duration(text);
      },
      [&scenario](mesh::Duration duration) {
        return scenario.runs_to_end_of_replay() ? "" : node::format_duration(duration);
      });
  options.duration("settle", "How long the mesh may then take to agree", scenario.settle);
  options.duration("start-spacing", "The time between one node's start and the next",
                   scenario.start_spacing);
  options.duration("warm-up", "The wait between the forming of the mesh and the measurement",
                   scenario.warm_up, node::parse_duration);
  options.duration("step-time", "What each step of a node's validation takes", scenario.step_time,
                   node::parse_duration);
  options.toggle(
      "shared-checks",
      "With false, each node checks every signature itself: slower, with the same results",
      scenario.shares_checks);
  add_mesh_options(options, scenario);
  add_churn_options(options, scenario);
  options.group("Validators");
  options.count("validators", "Clients that sync at an interval", scenario.plain_validators.count,
                node::parse_count);
  options.duration("validator-interval", "How often each of them syncs",
                   scenario.plain_validators.interval);
  options.count("validator-relays", "Nodes that each of them knows",
                scenario.plain_validators.relays);
  options.choice("validator-protocol", "How they sync", scenario.plain_validators.protocol,
                 protocol_names);
  options.toggle("light-validators", "They make the same requests, but store and check nothing",
                 scenario.plain_validators.is_light);
  options.group("Questions of the Erik draft");
  options
      .many("partition-counts", "N",
            "Also compare ways to assign manifests to this many partitions",
            scenario.partition_counts, node::parse_positive_count, count_text)
      .is_bare = true;
  options.duration("partition-interval", "How often the client in that comparison syncs",
                   scenario.partition_interval);
  options.toggle("snapshot-formats", "Also work out the size of a snapshot in other formats",
                 scenario.compares_snapshots);
  return options;
}

std::string tables_to_toml(Scenario scenario) {
  std::string text;
  const auto add = [&](std::string_view name, auto& items, const auto& add_options) {
    for (auto& item : items) {
      Options options;
      add_options(options, item);
      text += fmt::format("\n[[{}]]\n{}", name, options.to_toml());
    }
  };
  add("link", scenario.site_links, [](Options& options, SiteLink& entry) {
    LinkSpec& link = entry.link;
    options.many("between", "NAME", "", entry.between, same_text, same_text);
    if (link.rtt != unset_link.rtt) options.duration("rtt", "", link.rtt);
    if (link.megabits != unset_link.megabits) options.count("bandwidth", "", link.megabits);
    if (link.loss != unset_link.loss) add_share(options, "loss", "", link.loss);
  });
  add("fault", scenario.faults, add_fault_options);
  add("validator", scenario.validators, add_validator_options);
  return text;
}

void read_scenario_entry(Scenario& scenario, const node::TomlEntry& entry, const Options& options,
                         const store::Path& folder) {
  if (entry.key == "fault") {
    read_tables(entry, scenario.faults, {}, add_fault_options);
  } else if (entry.key == "link") {
    read_tables(entry, scenario.site_links, {.link = unset_link}, add_site_link_options);
  } else if (entry.key == "validator") {
    read_tables(entry, scenario.validators, {}, add_validator_options);
  } else {
    options.read(entry, folder);
  }
}

/// The amounts are on the low side of what runs have taken.
void Scenario::check_memory() const {
  const auto real = [](std::uint64_t count) { return static_cast<double>(count); };
  const double seconds = mesh::to_seconds(duration);
  const double hosts = real(nodes) + (member_churn * seconds * join_weight /
                                      (join_weight + leave_weight + crash_weight + 1e-9));
  double clients = real(plain_validators.count);
  for (const ValidatorGroup& group : validators) clients += real(group.count);
  const std::map<double, std::string> needs{{hosts * (1.5e6 + (real(shape.cas) * 2e3)),
                                             hosts > real(nodes) * 2 ? "member-churn" : "nodes"},
                                            {real(shape.objects) * 3e3, "objects"},
                                            {churn * seconds * 300, "churn"},
                                            {clients * 2e3, "validators"},
                                            {real(random_faults) * 1e3, "random-faults"}};
  double total = 0;
  for (const auto& [bytes, key] : needs) total += bytes;
  const std::uint64_t limit = uv_get_constrained_memory();
  const double memory =
      real(limit > 0 ? std::min(limit, uv_get_total_memory()) : uv_get_total_memory());
  if (total > memory) {
    throw UsageError(fmt::format(
        "{}: the run would need over {:.0f} GB of memory, and this machine has {:.0f} GB",
        where.of(needs.rbegin()->second), total / 1e9, memory / 1e9));
  }
}

void Scenario::complete() {
  if (shape.objects == 0) shape.objects = shape.cas * 10;
  node::as_usage(where.of(shape.fqdns > shape.cas ? "fqdns" : "objects"), [&] { shape.check(); });
  if (nodes > most_nodes)
    throw UsageError(fmt::format("{}: at most {}", where.of("nodes"), most_nodes));
  check_memory();
  if (origin_readers > nodes)
    throw UsageError(where.of("origins") + ": is more than there are nodes");
  if (shape.oldest + duration + settle >= manifest_lifetime && churn == 0 && replay.empty()) {
    throw UsageError(where.of("manifest-lifetime") +
                     ": without churn, the manifests would expire during the run");
  }
  if (rrdp_share > 0 && !replay.empty())
    throw UsageError(where.of("rrdp-share") + ": a replay has no repositories to poll");
  for (const Fault& fault : faults) check_fault(fault, *this);
  for (SiteLink& entry : site_links) {
    if (entry.link.rtt == unset_link.rtt) entry.link.rtt = link.rtt;
    if (entry.link.megabits == unset_link.megabits) entry.link.megabits = link.megabits;
    if (entry.link.loss == unset_link.loss) entry.link.loss = link.loss;
    const auto is_site = [&](const std::string& name) {
      return std::ranges::count(sites, name) > 0;
    };
    if (entry.between.size() != 2 || !std::ranges::all_of(entry.between, is_site)) {
      throw UsageError(entry.where.of("between") + ": must name two of the sites");
    }
  }
  if (plain_validators.count > 0)
    validators.push_back(std::exchange(plain_validators, {.count = 0}));
  check_light_validators(*this);
}

bool Scenario::uses_rrdp() const {
  const auto asks_repositories = [](const ValidatorGroup& group) {
    return group.count > 0 && group.protocol == SyncProtocol::rrdp;
  };
  return rrdp_share > 0 || asks_repositories(plain_validators) ||
         std::ranges::any_of(validators, asks_repositories);
}

std::optional<std::size_t> Scenario::site_of(std::size_t node) const {
  return sites.empty() ? std::nullopt : std::optional(node % sites.size());
}

}  // namespace sim
