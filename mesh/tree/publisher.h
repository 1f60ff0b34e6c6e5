// Keeps the stored Erik trees, in both dialects, equal to what the gate admits. One new manifest
// costs one partition and one index.
#pragma once

#include "mesh/gate/rule.h"
#include "mesh/tree/encoding.h"
#include "mesh/tree/segments.h"
#include "store/db/objects.h"
#include "store/db/records.h"

namespace mesh {

class Publisher {
 public:
  Publisher(store::Database& database, store::ObjectWriter& objects, const Policy& policy);

  /// From here on, a stored point stays only if it is served again before the next `publish`.
  void doubt_all();
  void serve(const CheckedManifest& manifest, rpki::Time expires);
  void withdraw(const rpki::Digest& manifest);
  void set_anchors(std::vector<store::Anchor> anchors);

  bool serves(const rpki::Digest& manifest) const { return servers_.contains(manifest); }
  bool has_changes() const { return !touched_.empty() || new_anchors_.has_value(); }
  /// Writes the net change into the caller's transaction, and returns what is new in each tree.
  TreeAdditionsByFqdn publish();

  /// How many manifests the trees will have after the next `publish`.
  std::uint64_t manifests() const { return carried_; }
  const store::Heads& heads() const { return heads_; }
  const std::vector<store::Anchor>& anchors() const { return anchors_; }

 private:
  struct Addition {
    rpki::ManifestRef ref;
    store::PointRecord record;
    std::vector<rpki::Digest> files;
    /// Those of them that may be absent.
    std::vector<rpki::Digest> inessential;
  };
  struct PartitionEdit {
    std::vector<rpki::ManifestRef> added;
    std::set<rpki::Digest> removed;
  };
  struct TreeEdit {
    std::map<std::uint8_t, PartitionEdit> partitions;
    /// The objects of the points that come, and of those that go.
    std::vector<rpki::Digest> come;
    std::vector<rpki::Digest> gone;
  };
  using Edits = std::map<rpki::Fqdn, TreeEdit>;

  void add_point(Addition point, Edits& edits);
  void remove_point(const store::PointRecord& point, Edits& edits);
  std::optional<TreeAdditions> edit_tree(const rpki::Fqdn& fqdn, TreeEdit& edit);
  void edit_partition(const rpki::Fqdn& fqdn, std::uint8_t octet, PartitionEdit& edit,
                      store::Partitions& partitions);
  /// For an index or a partition that takes the place of these two, if it had a forerunner.
  PutTreeNode put_after(const std::optional<rpki::Digest>& current,
                        const std::optional<rpki::Digest>& early);
  void publish_anchors();

  store::Database& database_;
  store::ObjectWriter& objects_;
  const Policy& policy_;
  store::Heads heads_;
  std::map<rpki::Fqdn, store::Partitions> partitions_;
  std::vector<store::Anchor> anchors_;

  /// How many CAs serve each manifest.
  struct Servers {
    int count = 0;
    bool is_carried = false;
  };
  std::map<rpki::Digest, Servers> servers_;
  std::uint64_t carried_ = 0;
  /// Manifests whose count has moved, with what is needed to add them.
  std::map<rpki::Digest, std::unique_ptr<Addition>> touched_;
  std::optional<std::vector<store::Anchor>> new_anchors_;
};

}  // namespace mesh
