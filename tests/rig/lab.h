// Nodes on the virtual network, and the RPKI that they carry.
#pragma once

#include "sim/net/world.h"
#include "support/family.h"
#include "support/site.h"

namespace test {

using sim::VirtualNode;

struct Lab : Family {
  explicit Lab(sim::RpkiOptions options = {});

  /// A node with the TAL, not yet started.
  VirtualNode& add(const std::string& name);
  /// Started, and fed all that is published from now on.
  VirtualNode& add_fed_node(const std::string& name = "origin");
  VirtualNode& add_follower(const std::string& name, std::vector<std::string> peers);
  /// Not yet started.
  VirtualNode& add_member(const std::string& name, const std::string& join = {});
  Site& add_site(const std::string& name);

  /// Gives a started node all that is published, and what will be.
  void feed(VirtualNode& node);
  /// Publishes what the CAs have issued, and lets the fed_nodes take it in.
  void publish();
  void wait(mesh::Duration span);
  bool within(mesh::Duration patience, const std::function<bool()>& condition);
  /// The node comes back with its store, and no source offers it anything.
  void restart(VirtualNode& node);

  std::deque<Site> sites;
  sim::World world{1};
  std::vector<VirtualNode*> fed_nodes;
};

/// What the node serves, with its trust anchor certificates.
Tree served(const VirtualNode& node);
bool serves(const VirtualNode& node, const sim::Blob& manifest);
inline bool serves(const VirtualNode& node, const TestCa& ca) {
  return serves(node, ca.manifest());
}
store::Heads heads(const VirtualNode& node);
std::string log_of(const VirtualNode& node);
/// The kinds of its standing alerts.
std::vector<std::string> alerts_of(const VirtualNode& node);
mesh::SourceStatus source_of(const VirtualNode& node, const std::string& name);
/// How `observer` lists the member with that name: a state, or "unlisted".
std::string state_of(const VirtualNode& observer, const std::string& name);

/// For `TestCa::issue`: sets the manifest's number and thisUpdate.
TestCa::EditIssue numbered(const rpki::Uint159& number, std::optional<rpki::Time> this_update = {});

}  // namespace test
