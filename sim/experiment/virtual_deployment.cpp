// An experiment's nodes on the virtual network.
#include <utility>

#include "mesh/host/shared_checks.h"
#include "sim/experiment/light_validator.h"
#include "sim/experiment/stand_in_validator.h"
#include "sim/experiment/virtual_validator.h"
#include "sim/process.h"

namespace sim {
namespace {

/// In place of a node's number, for a host that stands beside none.
constexpr std::size_t outside = std::numeric_limits<std::size_t>::max();

mesh::Duration shortest_round_trip(const Scenario& scenario) {
  mesh::Duration shortest = scenario.link.rtt;
  if (!scenario.sites.empty()) shortest = std::min(shortest, scenario.local_rtt);
  for (const SiteLink& special : scenario.site_links)
    shortest = std::min(shortest, special.link.rtt);
  return shortest;
}

class VirtualDeployment final : public Deployment {
 public:
  VirtualDeployment(const Scenario& scenario, Workload& workload, VirtualOptions options)
      : scenario_(scenario),
        workload_(workload),
        options_(std::move(options)),
        world_(scenario.seed, workload.start(), options_.trace ? 1 : options_.threads),
        runtime_(world_.new_runtime()),
        delta_timer_(runtime_) {
    world_.random().fill(mesh_key_.bytes);
    world_.network().set_quality([this](HostId from, HostId to) { return quality(from, to); });
    world_.network().set_retransmission_timeout(scenario.retransmission_timeout);
    world_.scheduler().step_time = scenario.step_time;
    world_.scheduler().set_lookahead(shortest_round_trip(scenario) / 2);
    if (scenario.delta_interval > 0s) {
      in_repositories_ = workload.files();
      issue_gathered();
    }
    if (scenario.uses_rrdp()) {
      for (const HostId host : repositories_.emplace(scenario, workload, world_).hosts())
        places_[host] = outside;
    }
    if (workload.hostile_ca() != nullptr) {
      hostile_peer_ = &world_.add_node("hostile", {.policy = {.trust_sources = true}});
      places_[hostile_peer_->host()] = outside;
      hostile_peer_->start();
    }
    note_reads();
    if (!options_.trace) return;
    world_.trace = [this](const VirtualNode& node, const LogLine& line) {
      options_.trace(
          fmt::format("{:10.4f} {}: {}", mesh::to_seconds(line.time), node.name(), line.text));
    };
  }

  mesh::Runtime& runtime() override { return runtime_; }
  void run_until(const std::function<bool()>& is_done) override {
    while (!is_done()) world_.scheduler().run_for(250ms);
  }

  void add_node(const NodePlan& plan, OnHeads on_heads) override {
    const std::size_t index = nodes_.size();
    VirtualNode& node = add_host(node_name(index), index, std::move(on_heads));
    node.settings.origins = plan.reads_origins && scenario_.rrdp_share > 0 &&
                            world_.random().chance(scenario_.rrdp_share);
    node.settings.allow_private_hosts = true;
    node.settings.payloads =
        !node.settings.policy.trust_sources &&
        std::ranges::count(scenario_.validators, SyncProtocol::rtr, &ValidatorGroup::protocol) > 0;
    nodes_.push_back({&node, plan.reads_origins && !node.settings.origins});
    numbers_[mesh::slice_of(mesh::Identity(node.identity).id())] = index;
    const bool gossips = scenario_.topology == Topology::gossip;
    if (gossips) node.membership.keys = {mesh_key_};
    for (const std::size_t other : plan.contacts)
      (gossips ? node.membership.join : node.settings.peers)
          .push_back("http://" + node_name(other));
    if (hostile_peer_ != nullptr) {
      if (plan.reads_origins) node.settings.peers.push_back(hostile_peer_->url());
      // Small enough for the hostile CA to reach.
      node.settings.limits.repositories = scenario_.shape.fqdns + 20;
      node.settings.limits.object_bytes = 50'000;
      node.settings.limits.stored_bytes = scenario_.hostile_room();
      node.settings.limits.bulk_bytes = scenario_.hostile_room() / 2;
      node.settings.limits.unasked_bytes = scenario_.hostile_room() / 4;
    }
    if (options_.tamper) options_.tamper(index, node);
  }

  void start(std::size_t index) override {
    const Member& member = nodes_.at(index);
    VirtualNode& node = *member.node;
    node.start();
    if (!member.is_fed && !member.forges) return;
    for (const Blob& anchor : workload_.anchors()) node.feed_anchor(anchor);
    node.feed(as_changes(workload_.files()));
    if (member.forges) node.feed(workload_.forgery());
    node.note_reads(read_names());
  }

  void halt(std::size_t index, Halt how) override { nodes_.at(index).node->halt(how); }
  HostTraffic traffic(std::size_t index) override {
    return world_.network().traffic(nodes_.at(index).node->host());
  }

  std::optional<Load> load() override {
    Load total;
    for (const Member& member : nodes_) {
      const HostTraffic& traffic = world_.network().traffic(member.node->host());
      total.relay_requests += traffic.requests_received;
      total.relay_bytes += traffic.bytes_sent;
    }
    for (const HostId host : repositories_ ? repositories_->hosts() : std::vector<HostId>()) {
      total.repository_requests += world_.network().traffic(host).requests_received;
      total.repository_bytes += world_.network().traffic(host).bytes_sent;
    }
    return total;
  }

  MemberStates members_seen_by(std::size_t index) override {
    MemberStates states;
    const VirtualNode& node = *nodes_.at(index).node;
    if (!node.is_running() || node.node().gossip() == nullptr) return states;
    states.reserve(nodes_.size());
    states.emplace_back(index, mesh::MemberState::alive);
    for (const mesh::Member& member : node.node().gossip()->members().all())
      states.emplace_back(numbers_.at(mesh::slice_of(member.record->id)), member.state);
    return states;
  }

  void publish(const std::vector<FileChange>& changes) override {
    for (const FileChange& change :
         options_.trace ? std::span(changes) : std::span<const FileChange>()) {
      options_.trace(fmt::format("{:10.4f} {} {}", mesh::to_seconds(world_.scheduler().elapsed()),
                                 change.after ? "published" : "withdrawn", change.uri.str()));
    }
    // A new certificate may name a new module.
    const auto is_certificate = [](const FileChange& change) {
      return change.uri.str().ends_with(".cer");
    };
    for (const Member& member : nodes_) {
      if (!member.is_fed || !member.node->is_running()) continue;
      if (std::ranges::any_of(changes, is_certificate)) member.node->note_reads(read_names());
      for (const Blob& anchor : workload_.anchors()) {
        if (std::ranges::count(changes, anchor, &FileChange::after) > 0)
          member.node->feed_anchor(anchor);
      }
      member.node->feed(changes);
    }
    if (scenario_.delta_interval == 0s) {
      issue_deltas(changes);
    } else {
      for (const FileChange& change : changes) gathered_[change.uri] = change.after;
    }
    if (keeps_tree_) write_changes(changes, folder_ / "tree");
  }

  void publish_hostile(const std::vector<FileChange>& changes) override {
    hostile_peer_->misbehaviour =
        world_.random().chance(0.2) ? Misbehaviour::pads_patches : Misbehaviour::none;
    hostile_peer_->feed(changes);
  }

  bool has_read(std::size_t index, const ChangeLog::Change& change) override {
    const Member& member = nodes_.at(index);
    const VirtualNode& node = *member.node;
    if (member.forges || skewed_.contains(node.host()) || !node.relay().view().get()->is_ready())
      return false;
    // A node judges everything afresh when it has noticed that its clock has gone back.
    if (runtime_.now() < member.skewed_at + 11s) return false;
    if (!node.settings.origins) return member.is_fed;
    const std::vector<mesh::SourceStatus> sources = node.relay().sources();
    return repositories_->read_until(change.fqdn.str(), sources) >= change.time &&
           repositories_->had(change.aki.hex(), sources, false);
  }

  bool set_fault(std::size_t id, const Fault& fault, const std::set<std::size_t>& nodes,
                 bool on) override {
    std::set<HostId> hosts;
    for (const std::size_t index : nodes) {
      hosts.insert(nodes_.at(index).node->host());
      set_node_fault(index, fault, on);
    }
    // Validators share the fate of the node that they stand beside.
    for (const auto& [host, beside] : places_) {
      if (nodes.contains(beside)) hosts.insert(host);
    }
    active_.erase(id);
    if (on) active_.emplace(id, std::pair(fault, std::move(hosts)));
    if (!on) restore_overlapping(fault, nodes);
    world_.network().set_blocking([this](HostId from, HostId to) { return is_blocked(from, to); });
    return true;
  }

  Sync add_validator(const ValidatorPlan& plan, OnHeads on_heads) override {
    const SyncProtocol protocol = plan.group.protocol;
    if (protocol == SyncProtocol::rsync) {
      if (!std::exchange(keeps_tree_, true))
        write_changes(as_changes(workload_.files()), folder_ / "tree");
      return make_rsync_validator(folder_ / "tree", folder_ / plan.name);
    }
    if (protocol == SyncProtocol::rtr) {
      const VirtualNode& cache = *nodes_.at(plan.relays.front()).node;
      return cache.settings.payloads ? make_router(cache) : Sync();
    }
    if (protocol == SyncProtocol::rrdp && !plan.group.is_light) {
      VirtualNode& host = add_host(plan.name, plan.relays.front(), std::move(on_heads));
      host.settings.rrdp_urls = repositories_->notification_urls();
      for (const Blob& anchor : workload_.anchors())
        host.settings.anchor_files.push_back({plan.name, anchor->bytes()});
      return metered(host.host(), make_rrdp_validator(host));
    }
    const HostId host = world_.network().add_host(plan.name);
    places_[host] = plan.relays.front();
    if (protocol == SyncProtocol::rrdp)
      return metered(host, make_light_rrdp_validator(world_, host, *repositories_, notifications_));
    std::vector<std::string> relays;
    for (const std::size_t relay : plan.relays) relays.push_back(nodes_.at(relay).node->url());
    if (plan.group.is_light)
      return metered(host, make_light_erik_validator(world_, host, relays, workload_));
    return metered(host, make_stand_in_validator(
                             world_, host, stand_in_setup(plan.name, host, protocol, relays)));
  }

 private:
  struct Member {
    VirtualNode* node;
    bool is_fed;
    bool forges = false;
    bool has_forged = false;
    std::shared_ptr<store::Store> backup;
    mesh::Instant skewed_at = mesh::Instant::min();
  };

  static std::string node_name(std::size_t index) { return fmt::format("node{}", index); }

  /// Adds to each report what the host has sent and received during that sync.
  Sync metered(HostId host, const Sync& sync) {
    return [sync, &total = world_.network().traffic(host)](const OnSynced& done) {
      sync([&total, done, before = total](SyncReport report) {
        report.bytes =
            total.bytes_received + total.bytes_sent - before.bytes_received - before.bytes_sent;
        report.requests = total.requests_sent - before.requests_sent;
        done(report);
      });
    };
  }

  StandInSetup stand_in_setup(const std::string& name, HostId host, SyncProtocol protocol,
                              std::vector<std::string> relays) {
    mesh::Settings settings;
    settings.peers = std::move(relays);
    settings.use_segments = protocol == SyncProtocol::erik || protocol == SyncProtocol::segments;
    settings.use_dictionaries = protocol == SyncProtocol::erik || protocol == SyncProtocol::dcz;
    settings.use_patches = protocol == SyncProtocol::erik;
    const auto can_reach = [this, host, names = workload_.hosts()](const rpki::Fqdn& repository) {
      const auto number =
          static_cast<std::size_t>(std::ranges::find(names, repository.str()) - names.begin());
      return !repositories_ || number == names.size() ||
             !is_blocked(host, repositories_->hosts().at(number));
    };
    // A read is due after one poll interval. What the real rsync has brought is kept for a while
    // too.
    const mesh::Duration bound = std::max(scenario_.poll_interval * (mesh::polls_of_grace + 1),
                                          settings.rsync_poll_interval);
    return {std::move(settings), folder_ / name,  workload_,
            can_reach,           tree_validator_, Twin(bound)};
  }

  /// The trust anchors' certificates and the modules.
  std::set<std::string> read_names() const {
    std::set<std::string> names;
    for (const rpki::RsyncUri& uri : tree_validator_.anchor_uris()) names.insert(uri.str());
    for (const auto& [uri, blob] : workload_.files()) names.insert(uri.module().str());
    return names;
  }

  /// A node that is handed each change has in effect read every repository.
  void note_reads() {
    for (const Member& member : nodes_) {
      if (member.is_fed && member.node->is_running()) member.node->note_reads(read_names());
    }
    read_timer_.start(scenario_.poll_interval, [this] { note_reads(); });
  }

  VirtualNode& add_host(const std::string& name, std::size_t beside, OnHeads on_heads) {
    const std::vector<rpki::Tal> tals = workload_.tals();
    VirtualNode& host =
        world_.add_node(name, {.policy = {.tals = tals, .trust_sources = tals.empty()},
                               .use_patches = scenario_.patches && scenario_.dictionaries,
                               .use_dictionaries = scenario_.dictionaries,
                               .use_compression = scenario_.compression,
                               .announces = scenario_.announcements,
                               .poll_interval = scenario_.poll_interval,
                               .grace = scenario_.grace});
    host.settings.limits.withdrawal_delay = scenario_.withdrawal_delay;
    host.cache_bytes = scenario_.cache_bytes;
    if (scenario_.shares_checks) host.settings.shared_checks = shared_checks_;
    places_[host.host()] = beside;
    host.on_view = [this, &host, on_heads = std::move(on_heads)](const mesh::View& view) {
      if (!view.is_serving()) return;
      on_heads(host.store->writer(), view.heads, host.node().runtime().wall_seconds(),
               [&](bool is_first_tree, const Item& item) {
                 return may_lack(host, is_first_tree, item);
               });
    };
    return host;
  }

  bool may_lack(const VirtualNode& node, bool is_first_tree, const Item& item) const {
    if (skewed_.contains(node.host())) return true;
    // A forger's tree lacks the CA whose manifest it has replaced.
    const std::vector<mesh::SourceStatus> sources = node.relay().sources();
    const auto is_forger = [&](const Member& member) {
      return member.has_forged &&
             std::ranges::count(sources, member.node->url(), &mesh::SourceStatus::name) > 0;
    };
    if (std::ranges::any_of(nodes_, is_forger)) return true;
    // What a peer offers and then refuses to send is not to be had.
    if (has_had_a_bad_peer_ && node.relay().puller().fetcher().wanted() > 0) return true;
    const bool reads_repositories = node.settings.origins || !node.settings.rrdp_urls.empty();
    return reads_repositories && !repositories_->had(item, sources, is_first_tree);
  }

  void issue_deltas(const std::vector<FileChange>& changes) {
    if (repositories_ && !changes.empty()) repositories_->publish(changes);
  }

  void issue_gathered() {
    issue_deltas(apply_to(in_repositories_, std::exchange(gathered_, {})));
    delta_timer_.start(scenario_.delta_interval, [this] { issue_gathered(); });
  }

  void set_node_fault(std::size_t index, const Fault& fault, bool on) {
    Member& member = nodes_.at(index);
    VirtualNode& node = *member.node;
    static const std::map<FaultKind, Misbehaviour> misbehaviours{
        {FaultKind::corrupt, Misbehaviour::corrupts},
        {FaultKind::withhold, Misbehaviour::withholds},
        {FaultKind::stall, Misbehaviour::stalls}};
    if (misbehaviours.contains(fault.kind)) {
      has_had_a_bad_peer_ = true;
      node.misbehaviour = on ? misbehaviours.at(fault.kind) : Misbehaviour::none;
    } else if (fault.kind == FaultKind::no_inbound) {
      world_.network().set_reachable(node.host(), !on);
    } else if (fault.kind == FaultKind::clock_ahead || fault.kind == FaultKind::clock_behind) {
      skewed_.erase(node.host());
      member.skewed_at = runtime_.now();
      if (on && fault.kind == FaultKind::clock_behind) skewed_.insert(node.host());
      node.set_skew(fault.skew * (on ? 1 : 0) * (fault.kind == FaultKind::clock_ahead ? 1 : -1));
    } else if (restarts_nodes(fault.kind)) {
      change_setup(member, fault.kind, on);
    }
  }

  /// The experiment starts the node again.
  void change_setup(Member& member, FaultKind kind, bool on) {
    VirtualNode& node = *member.node;
    node.halt(Halt::crash);
    if (kind == FaultKind::forge) {
      // A node that trusts its sources serves whatever it is fed.
      node.wipe_store();
      member.forges = on;
      member.has_forged = true;
      node.settings.policy.trust_sources = on || node.settings.policy.tals.empty();
    } else if (kind == FaultKind::no_tal) {
      node.settings.policy.tals = workload_.tals();
      for (rpki::Tal& tal : node.settings.policy.tals)
        tal.key = on ? rpki::PublicKey(Key(0, 0).info()) : tal.key;
    } else if (on && !member.backup) {
      member.backup = node.store;
      node.wipe_store();
    } else if (!on && member.backup) {
      node.store = std::exchange(member.backup, {});
    }
  }

  /// Lifting a fault resets what it set, which another that is still active may have set too.
  void restore_overlapping(const Fault& lifted, const std::set<std::size_t>& nodes) {
    for (const auto& [id, entry] : active_) {
      const auto& [fault, hosts] = entry;
      if (restarts_nodes(fault.kind) && lifted.kind != fault.kind) continue;
      for (const std::size_t index : nodes) {
        if (hosts.contains(nodes_.at(index).node->host())) set_node_fault(index, fault, true);
      }
    }
  }

  bool is_out(const Fault& outage, HostId host) const {
    return std::ranges::any_of(outage.repositories, [&](std::uint64_t number) {
      return repositories_->hosts().at(number) == host;
    });
  }

  bool is_blocked(HostId from, HostId to) const {
    return std::ranges::any_of(active_, [&](const auto& entry) {
      const auto& [fault, hosts] = entry.second;
      if (fault.kind == FaultKind::outage) {
        return (is_out(fault, from) || is_out(fault, to)) &&
               (!fault.names_victims() || hosts.contains(from) || hosts.contains(to));
      }
      if (hosts.contains(from) == hosts.contains(to)) return false;
      return fault.kind == FaultKind::network_split ||
             (fault.kind == FaultKind::one_way && hosts.contains(from));
    });
  }

  LinkQuality quality(HostId from, HostId to) const {
    LinkSpec link = scenario_.link;
    if (!scenario_.sites.empty() && places_.at(from) != outside && places_.at(to) != outside) {
      const auto site_a = scenario_.site_of(places_.at(from));
      const auto site_b = scenario_.site_of(places_.at(to));
      if (site_a == site_b) link = {scenario_.local_rtt, link.megabits, 0};
      for (const SiteLink& special : scenario_.site_links) {
        if (std::ranges::is_permutation(
                special.between, std::array{scenario_.sites[*site_a], scenario_.sites[*site_b]}))
          link = special.link;
      }
    }
    for (const auto& [id, entry] : active_) {
      const auto& [fault, hosts] = entry;
      if (fault.kind == FaultKind::loss && (hosts.contains(from) || hosts.contains(to)))
        link.loss = std::max(link.loss, fault.loss);
    }
    return {link.rtt, static_cast<double>(link.megabits) * 1e6, link.loss};
  }

  const Scenario& scenario_;
  Workload& workload_;
  VirtualOptions options_;
  /// For each host, the node whose site it is at.
  std::unordered_map<HostId, std::size_t> places_;
  std::map<std::size_t, std::pair<Fault, std::set<HostId>>> active_;
  World world_;
  VirtualRuntime& runtime_;
  mesh::MeshKey mesh_key_;
  std::shared_ptr<mesh::SharedChecks> shared_checks_ = std::make_shared<mesh::SharedChecks>();
  std::vector<Member> nodes_;
  VirtualNode* hostile_peer_ = nullptr;
  /// By the first octets of the identity.
  std::unordered_map<std::uint64_t, std::size_t> numbers_;
  std::optional<Repositories> repositories_;
  mesh::SharedChecks notifications_;
  /// Their clocks are behind, so the newest manifests are not valid for them yet.
  std::set<HostId> skewed_;
  bool has_had_a_bad_peer_ = false;
  /// With a delta interval: what the repositories have, and what is to be in their next deltas.
  Files in_repositories_;
  Files gathered_;
  mesh::Timer delta_timer_;
  mesh::Timer read_timer_{runtime_};
  TreeValidator tree_validator_{workload_.tals()};
  /// For the validators' files, and for a tree that rsync copies.
  TemporaryFolder folder_;
  bool keeps_tree_ = false;
};

}  // namespace

std::unique_ptr<Deployment> make_virtual_deployment(const Scenario& scenario, Workload& workload,
                                                    VirtualOptions options) {
  return std::make_unique<VirtualDeployment>(scenario, workload, std::move(options));
}

}  // namespace sim
