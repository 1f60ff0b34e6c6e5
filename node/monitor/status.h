// A node's state, gathered once for the verdict, the page, the terminal, the metrics and the JSON.
#pragma once

#include <ranges>

#include "mesh/gossip/members.h"
#include "node/node.h"

namespace node {

/// How another member's head compares with this node's.
enum class HeadState : std::uint8_t { same, behind, different };
std::string_view name_of(HeadState state);

/// Which members have which heads (agreement.h).
struct Comparison {
  /// The members that have one head for an FQDN.
  struct Group {
    /// Empty for those that have none.
    std::optional<rpki::Digest> hash;
    HeadState state = HeadState::same;
    /// For how long it has been behind or different.
    std::chrono::seconds age{};
    /// For longer than a change takes to cross the mesh.
    bool is_overdue = false;
    std::vector<std::string> names;
    std::vector<std::string> ids;
  };
  struct Member {
    std::string name;
    std::string id;
    bool has_same_policy = true;
    /// Why its heads are not known. Empty if they are.
    std::string error;
    /// Of the head that has differed for longest. Empty if none is compared.
    std::optional<HeadState> heads;
    std::chrono::seconds age{};
    std::optional<mesh::Duration> round_trip;
    /// The ids of those that it opens links to.
    std::vector<std::string> dials;
  };

  /// Null if it was not asked.
  const Member* find(const std::string& id) const;

  /// This node comes first, in both.
  std::vector<Member> members;
  std::map<rpki::Fqdn, std::vector<Group>> fqdns;
};

struct MemberStatus {
  std::string name;
  std::string url;
  mesh::MemberState state = mesh::MemberState::alive;
  bool is_self = true;
  /// Empty, like all below, for a node outside a mesh.
  std::string id;
  std::string version;
  /// Where its news comes from, besides other members: "fetcher", "feeder" or "follower".
  std::string_view role;
  bool is_cut_off = false;
  bool is_neighbour = false;
  std::string source_state;
};

/// An RRDP server with the rsync modules that stand in for it, or a module alone.
struct RepositoryStatus {
  bool is_failing() const { return state == "failing"; }
  bool is_stale() const { return is_fresh == false; }
  /// A folder that has gone quiet is left out: a test RPKI does that too.
  bool is_unread() const { return is_stale() && !copy_dated; }

  std::string name;
  /// "starting", "ok", "fallback", "failing" or "relayed".
  std::string_view state;
  std::string transport;
  std::uint64_t cas = 0;
  std::optional<rpki::Time> last_success;
  std::string last_error;
  /// By any member's reads. Empty without a survey.
  std::optional<bool> is_fresh;
  std::optional<rpki::Time> last_read;
  std::optional<rpki::Time> copy_dated;
};

/// It refers to the node's own data, so it is used at once, on the loop.
struct Status {
  /// How many entries of a long list it has.
  static constexpr std::size_t most_listed = 200;

  struct Wait {
    std::string uri;
    rpki::Time since;
    std::string cause;
  };

  /// The time that validity is judged at.
  rpki::Time validity_time() const { return policy.at.value_or(time); }
  std::span<const mesh::Refusal> refusals() const {
    return std::span(report.refusals).first(std::min(report.refusals.size(), most_listed));
  }

  const mesh::Policy& policy;
  const mesh::Report& report;
  std::shared_ptr<const mesh::View> view;
  /// Null unless they are validated.
  std::shared_ptr<const mesh::Payloads> payloads;

  std::string name;
  rpki::Time time;
  rpki::Time started;
  std::vector<std::string> waiting_for;
  std::vector<mesh::Alert> alerts;
  mesh::Alerts::Counts alerts_raised{};
  std::vector<std::string> warnings;
  std::optional<rpki::Time> tls_certificate_expires;
  /// By name.
  std::vector<MemberStatus> members;
  /// Empty unless the members were asked.
  Comparison comparison;
  std::vector<mesh::SourceStatus> sources;
  /// Those that fail come first, and then those with the most CAs.
  std::vector<RepositoryStatus> repositories;
  /// The manifests that should have been replaced by now, the first to expire first.
  std::vector<const mesh::Report::Term*> expiring;
  /// Those that will go with them.
  std::uint64_t expiring_cas = 0;
  std::vector<Wait> waits;

  std::uint64_t manifests = 0;
  /// Within the last hour.
  std::uint64_t most_manifests = 0;
  std::uint64_t wanted = 0;
  std::uint64_t store_bytes = 0;
  Traffic::Totals traffic;
  SocketCounts sockets;
};

/// How a member's heads compare with this node's: "in step", "12 s behind". Empty if that says
/// nothing.
std::string describe_tree(const MemberStatus& member, const Comparison& comparison);

Status status_of(Node& node, Comparison comparison = {});

}  // namespace node
