#include "rig/lab.h"

#include "sim/experiment/workload.h"
#include "store/db/served_tree.h"

namespace test {

Lab::Lab(sim::RpkiOptions options) : Family(sim::World::default_start, std::move(options)) {
  rpki.publish();
}

VirtualNode& Lab::add(const std::string& name) {
  return world.add_node(name, {.policy = {.tals = {rpki.tal()}}});
}

VirtualNode& Lab::add_fed_node(const std::string& name) {
  VirtualNode& node = add(name);
  node.start();
  feed(node);
  return node;
}

VirtualNode& Lab::add_follower(const std::string& name, std::vector<std::string> peers) {
  VirtualNode& node = add(name);
  node.settings.peers = std::move(peers);
  node.start();
  wait(5s);
  return node;
}

VirtualNode& Lab::add_member(const std::string& name, const std::string& join) {
  VirtualNode& node = add(name);
  node.settings.poll_interval = 1h;
  node.membership.keys = {mesh::MeshKey{{1}}};
  if (!join.empty()) node.membership.join = {join};
  return node;
}

Site& Lab::add_site(const std::string& name) {
  Site& site = sites.emplace_back();
  world.add_server(name, site.handler());
  return site;
}

void Lab::feed(VirtualNode& node) {
  fed_nodes.push_back(&node);
  node.feed_anchor(rpki.files().at(rpki.anchor().certificate_uri()));
  node.feed(sim::as_changes(rpki.files()));
  wait(2s);
}

void Lab::publish() {
  const auto changes = rpki.publish();
  for (VirtualNode* node : fed_nodes) {
    if (node->is_running()) node->feed(changes);
  }
  wait(2s);
}

void Lab::wait(mesh::Duration span) {
  world.scheduler().run_for(span);
  rpki.set_time(world.now());
}

bool Lab::within(mesh::Duration patience, const std::function<bool()>& condition) {
  for (; patience > 0s && !condition(); patience -= 250ms) wait(250ms);
  return condition();
}

void Lab::restart(VirtualNode& node) {
  node.halt(sim::Halt::crash);
  node.start();
  wait(2s);
}

Tree served(const VirtualNode& node) {
  const auto database = node.store->open_reader();
  Tree tree;
  for (const rpki::Fqdn& host : store::hosts_in(*database)) {
    for (const store::PlacedObject& file : store::plan_tree(*database, host).files) {
      const rpki::Bytes bytes = store::read_served(*database, file.hash);
      tree[std::string(file.uri.tree_path())] = rpki::sha256(bytes).base64url();
    }
  }
  return tree;
}

bool serves(const VirtualNode& node, const sim::Blob& manifest) {
  bool found = false;
  for (const auto& [fqdn, head] : heads(node)) {
    store::for_each_manifest(*node.store->open_reader(), head.current,
                             [&](const auto& ref) { found |= ref.hash == manifest->hash(); });
  }
  return found;
}

store::Heads heads(const VirtualNode& node) {
  return node.relay().view().get()->heads;
}

std::string log_of(const VirtualNode& node) {
  std::string text;
  for (const sim::LogLine& line : node.log()) text += line.text + "\n";
  return text;
}

std::vector<std::string> alerts_of(const VirtualNode& node) {
  std::vector<std::string> kinds;
  for (const mesh::Alert& alert : node.relay().alerts().list()) {
    kinds.emplace_back(name_of(alert.kind));
  }
  return kinds;
}

mesh::SourceStatus source_of(const VirtualNode& node, const std::string& name) {
  for (const mesh::SourceStatus& source : node.relay().sources()) {
    if (source.name == name) return source;
  }
  return {.state = "unlisted"};
}

std::string state_of(const VirtualNode& observer, const std::string& name) {
  for (const mesh::Member& member : observer.node().gossip()->members().all()) {
    if (member.record->name == name) return std::string(name_of(member.state));
  }
  return "unlisted";
}

TestCa::EditIssue numbered(const rpki::Uint159& number, std::optional<rpki::Time> this_update) {
  return [=](sim::Issue& issue) {
    issue.manifest.number = rpki::to_bytes(number.magnitude());
    if (this_update) issue.manifest.validity.from = *this_update;
  };
}

}  // namespace test
