// Who is left out when a limit is reached. Anyone can get a CA, so it must never be the one that
// comes last. The children of each CA take turns, and the next turn always goes to the branch that
// has had least. So a CA can use up only what all the smaller branches have left over, and the
// result does not depend on the order in which the CAs became known.
#pragma once

#include <functional>
#include <map>

#include "mesh/host/settings.h"
#include "mesh/publish/updates.h"
#include "rpki/erik/erik.h"

namespace mesh {

/// Calls `take` for each CA when its turn has come. That returns what the CA costs, or nothing to
/// leave it out with all below it.
void share_out(const std::vector<const ValidCa*>& cas,
               const std::function<std::optional<std::uint64_t>(const ValidCa&)>& take);

/// The bytes that the copy of each repository may take. Its size is not known beforehand, so this
/// goes by the chain alone. A CA that moves to another repository than its parent's keeps half of
/// its share for that. The rest goes in equal parts to the children whose branches bring in others.
/// A parent comes before its children in `cas`.
std::map<Repository, std::uint64_t> share_disk(const std::vector<const ValidCa*>& cas,
                                               const Limits& limits);

/// Readers refuse a partition beyond `max-object-size`, and trees beyond `max-tree-size`, with all
/// CAs in them. This keeps count of what the manifests' references take, so that a node can leave
/// out the few that are to blame.
class TreeRoom {
 public:
  explicit TreeRoom(const Limits& limits) : limits_(limits) {}

  /// At least what its reference takes, in either dialect.
  static std::uint64_t size_of(const rpki::ManifestRef& ref) {
    std::uint64_t size = 110;
    for (const std::string& location : ref.locations) size += location.size() + 20;
    return size;
  }

  void add(const rpki::Fqdn& host, const rpki::ManifestRef& ref) {
    total_ += size_of(ref);
    const Partition partition(host, ref.aki.bytes[0]);
    const std::uint64_t size = partitions_[partition] += size_of(ref);
    if (size > partition_limit()) overfull_.insert(partition);
  }
  void remove(const rpki::Fqdn& host, const rpki::ManifestRef& ref) {
    const auto partition = partitions_.find({host, ref.aki.bytes[0]});
    total_ -= size_of(ref);
    partition->second -= size_of(ref);
    if (partition->second <= partition_limit()) overfull_.erase(partition->first);
    if (partition->second == 0) partitions_.erase(partition);
  }

  bool is_overfull(const rpki::Fqdn& host, const rpki::ManifestRef& ref) const {
    return overfull_.contains({host, ref.aki.bytes[0]});
  }
  /// The key of a limit that is exceeded, or nothing.
  std::string_view exceeded() const {
    if (!overfull_.empty()) return "max-object-size";
    // A reader adds a new tree of one host to the old trees of the others.
    return total_ + (partitions_.size() * header_size) > limits_.tree_bytes / 2 ? "max-tree-size"
                                                                                : "";
  }

 private:
  using Partition = std::pair<rpki::Fqdn, std::uint8_t>;
  static constexpr std::uint64_t header_size = 100;

  std::uint64_t partition_limit() const {
    return std::max(limits_.object_bytes, header_size) - header_size;
  }

  const Limits& limits_;
  std::map<Partition, std::uint64_t> partitions_;
  std::set<Partition> overfull_;
  std::uint64_t total_ = 0;
};

}  // namespace mesh
