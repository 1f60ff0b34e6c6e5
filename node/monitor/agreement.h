// /api/v1/mesh: which members have which head, and whether the mesh is in agreement.
//
// Gossip tells a node only its neighbours' heads, so the others are asked when an operator wants to
// know, and not otherwise.
#pragma once

#include <deque>

#include "mesh/gossip/gossip.h"
#include "mesh/tree/documents.h"
#include "node/monitor/status.h"

namespace node {

class Agreement {
 public:
  /// For how long a member may have a head that this node has never had, and merely be ahead.
  static constexpr mesh::Duration lead_allowed = std::chrono::seconds(2);

  /// Before the relay's loop first runs. Without gossip, the node is a mesh of one.
  Agreement(mesh::Relay& relay, const mesh::Gossip* gossip, std::string name);

  /// On the loop. `done` is called there when all have answered, or after a short wait.
  void compare(std::function<void(const Comparison&)> done);
  /// The FQDN that has or lately had a head whose base64url starts so.
  std::optional<std::pair<rpki::Fqdn, rpki::Digest>> find_head(std::string_view start) const;

 private:
  struct Asked {
    mesh::Record record;
    std::optional<mesh::HeadList> heads;
    std::string error = "it did not answer in time";
    std::unique_ptr<mesh::Transfer> transfer;
    std::optional<mesh::Duration> round_trip;
  };
  using Superseded = std::deque<std::pair<rpki::Digest, mesh::Instant>>;

  void note(const mesh::View& view);
  void ask(Asked& member);
  void finish();
  std::vector<Comparison::Group> group_by_head(const rpki::Fqdn& fqdn);
  bool is_compared(const Asked& member, const rpki::Fqdn& fqdn) const;
  /// For a head that is not this node's.
  void date(Comparison::Group& group, const rpki::Fqdn& fqdn, const rpki::Digest& hash);
  void list_members();

  mesh::Relay& relay_;
  const mesh::Gossip* gossip_;
  std::string name_;
  /// This node's heads, and when each of its latest ones was replaced.
  mesh::HeadList heads_;
  std::map<rpki::Fqdn, Superseded> superseded_;
  /// When each head that this node has never had was first seen: in this comparison, and in the
  /// last.
  std::map<std::pair<rpki::Fqdn, rpki::Digest>, mesh::Instant> strange_, strange_before_;

  std::deque<Asked> asked_;
  std::size_t unanswered_ = 0;
  std::vector<std::function<void(const Comparison&)>> waiting_;
  Comparison last_;
  mesh::Instant stands_until_{};
  mesh::Timer deadline_;
};

}  // namespace node
