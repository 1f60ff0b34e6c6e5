// Keeps the stored Erik trees, in both dialects, equal to what is published. One new manifest
// costs one partition and one index.
#pragma once

#include "mesh/publish/published_tree.h"
#include "mesh/tree/view.h"
#include "store/db/objects.h"
#include "store/db/records.h"

namespace mesh {

class Publisher {
 public:
  Publisher(store::Database& database, store::ObjectWriter& objects, const Policy& policy);

  /// Call it first. A stored point then stays only if it is served again before the next `publish`.
  void doubt_all();
  /// Several CAs may serve one manifest, so each call counts.
  void serve(std::shared_ptr<const Point> point);
  /// Returns whether it was the last.
  bool withdraw(const rpki::Digest& manifest);
  void set_anchors(std::vector<store::Anchor> anchors);

  bool has_changes() const { return !touched_.empty() || new_anchors_.has_value(); }
  /// Writes the net change into the caller's transaction, and returns what is new in each tree.
  TreeAdditionsByFqdn publish();

  /// How many manifests the trees will have after the next `publish`.
  std::uint64_t manifests() const { return carried_; }
  const store::Heads& heads() const { return heads_; }
  const std::vector<store::Anchor>& anchors() const { return anchors_; }

 private:
  struct PartitionEdit {
    std::vector<const rpki::ManifestRef*> added;
    std::set<rpki::Digest> removed;
  };
  struct TreeEdit {
    std::map<std::uint8_t, PartitionEdit> partitions;
    /// The objects of the points that come, and of those that go.
    std::vector<rpki::Digest> come;
    std::vector<rpki::Digest> gone;
  };
  using Edits = std::map<rpki::Fqdn, TreeEdit>;

  void add_point(const Point& point, Edits& edits);
  std::vector<rpki::Digest> objects_of(const store::PointRecord& point);
  void remove_point(const store::PointRecord& point, Edits& edits);
  std::optional<TreeAdditions> edit_tree(const rpki::Fqdn& fqdn, TreeEdit& edit);
  void edit_partition(const rpki::Fqdn& fqdn, std::uint8_t octet, PartitionEdit& edit,
                      store::Partitions& partitions);
  /// An index or a partition, which takes the place of `forerunner` if there is one.
  rpki::PartitionRef put(rpki::Bytes bytes, const std::optional<rpki::Digest>& forerunner);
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
  /// Manifests whose count has moved. Null for one that goes.
  std::map<rpki::Digest, std::shared_ptr<const Point>> touched_;
  std::optional<std::vector<store::Anchor>> new_anchors_;
};

}  // namespace mesh
