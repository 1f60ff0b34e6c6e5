// What is published, as against what is valid.
//
// The gate holds one tree, and changes it as soon as it can. It tells this class of each CA that
// becomes valid or ceases to be, and of each point that it admits. The published tree follows, as
// fast as holdback.h allows.
//
// Manifests are published by *slot*: one key and one place. Several certificates may name a slot,
// as during a rollover above it, and they share its manifest. A CA is published while its parent
// is, and the parent's published manifest lists it. So a CA that has ceased to be valid stays until
// the manifest that drops it is published, and a new one waits for the manifest that brings it.
//
// Invariants. A slot's changes are in rising order. A published CA has a published parent. A CA
// that is no longer valid has no valid child. Nothing that has expired is published after `settle`.
#pragma once

#include "mesh/host/log.h"
#include "mesh/host/settings.h"
#include "mesh/publish/holdback.h"
#include "mesh/publish/shares.h"
#include "mesh/publish/updates.h"
#include "store/db/objects.h"

namespace mesh {

/// A manifest that is valid and is not published yet.
struct Wait {
  std::string uri;
  Instant since;
  /// Completes "It waits for".
  std::string cause;
};

class PublishedTree {
 public:
  /// Hears that a CA's published point is another. Either may be null. They are the same if only
  /// its certificate has been renewed.
  using Listener = std::function<void(const ValidCa&, const Point* before,
                                      const std::shared_ptr<const Point>& after)>;

  PublishedTree(const Settings& settings, const Step& step, const OriginRounds& rounds,
                store::ObjectWriter& objects, Log& log, Listener listener)
      : settings_(settings),
        step_(step),
        rounds_(rounds),
        objects_(objects),
        log_(log),
        listener_(std::move(listener)) {}

  // From the gate.

  void add(const ValidCa& ca, const rpki::Digest& slot);
  /// Its new certificate grants the same as the old.
  void renew(const ValidCa& ca);
  /// It goes when the parent's manifest `dropped_by` is published, or else with its parent. Returns
  /// the oldest update that needs a change of its own.
  UpdateNumber remove(CaId id, const std::optional<Edition>& dropped_by);
  void admit(CaId id, Change change, std::span<const SourceId> sources);
  /// Its point has ended, and its children have been removed. Unless `at_once`, a published point
  /// that is still current stays.
  void end(CaId id, bool at_once);
  void on_offer(CaId id, const Update& update, const rpki::Digest& manifest);

  // For the ledger.

  /// Publishes what may be. Call it when the gate has judged all that has come.
  void settle(const std::function<Backlog()>& backlog);
  /// Until the next `settle`, the trees may then be larger than their readers accept.
  bool lacks_room() const { return !demand_.exceeded().empty(); }
  /// When a wait next reaches a bound.
  Instant next_deadline() const;
  /// When something next expires that the gate no longer has.
  rpki::Time next_expiry() const;
  /// The repositories whose next read something waits for.
  std::set<Repository> awaited() const;
  /// The manifests that wait, and their files. Nothing in the store refers to them yet.
  std::set<rpki::Digest> waiting_objects() const;
  std::vector<Wait> waits() const;
  /// What keeps the CA's last change, its coming or its going from being published.
  std::optional<Wait> wait_of(CaId id) const;
  bool is_behind(CaId id) const {
    return !nodes_.at(id).slot->changes.empty() || left_out_.contains(id);
  }
  /// Whether its parent is published, with a manifest that lists it.
  bool is_listed(CaId id) const { return is_listed(nodes_.at(id)); }
  /// The published manifest of the CA's slot, or null.
  const Point* point_of(CaId id) const;

  /// Visits each valid CA, and each that is published still, with its published point or null.
  using Visit = std::function<void(const ValidCa&, const Point*)>;
  void for_each(const Visit& visit) const;
  void for_each_leaving(const Visit& visit) const;

 private:
  struct Node;
  using Nodes = std::map<CaId, Node*>;

  struct Slot final : Queue {
    Slot(const PublishedTree& its_tree, const rpki::Digest& its_key)
        : tree(its_tree), key(its_key) {}
    const Point* latest() const {
      return changes.empty() ? point.get() : changes.back().point.get();
    }
    Holdings resources() const override;
    const Shift& shift(Change& change) const override;
    std::set<Repository> unread(Change& change) const override;
    Wait wait() const;

    const PublishedTree& tree;
    rpki::Digest key;
    Nodes nodes;
    std::size_t valid_nodes = 0;
    std::shared_ptr<const Point> point;
  };

  struct Node {
    /// The resources of its valid children, by where they publish.
    const std::map<Repository, rpki::Resources>& delegations() const;

    ValidCa ca;
    Slot* slot;
    Node* parent;
    Nodes children;
    bool has_admitted = false;
    std::optional<Edition> dropped_by;
    std::shared_ptr<const Point> published;
    mutable std::unique_ptr<std::map<Repository, rpki::Resources>> known_delegations;
  };

  Holdback holdback() const;
  bool is_current(const Point* point) const;
  bool is_dropped(const Node& node) const;
  bool is_listed(const Node& node) const;
  void set_point(Slot& slot, std::shared_ptr<const Point> point);
  void share_room();
  void release(Slot& slot, std::size_t count);
  void refresh(Node& node);
  void erase(Node& node);

  const Settings& settings_;
  const Step& step_;
  const OriginRounds& rounds_;
  store::ObjectWriter& objects_;
  Log& log_;
  Listener listener_;
  std::map<rpki::Digest, Slot> slots_;
  std::map<CaId, Node> nodes_;
  /// The slots that have changes, the CAs that are no longer valid, and those whose point has
  /// ended.
  std::map<rpki::Digest, Slot*> waiting_;
  Nodes leaving_;
  Nodes ended_;
  /// What all slots' points would take, and the CAs that have no room, each with what it lacks.
  TreeRoom demand_{settings_.limits};
  bool has_demand_changed_ = false;
  std::map<CaId, Wait> left_out_;
  /// When each CA became valid that has yet to have a point, for one poll interval.
  std::map<CaId, Instant> newcomers_;
};

}  // namespace mesh
