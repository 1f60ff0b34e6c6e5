#include "mesh/tree/publisher.h"

#include <utility>

#include "mesh/gate/rule.h"

namespace mesh {
namespace {

store::Use use_of(const store::PointRecord& point) {
  return point.carried ? store::Use::served : store::Use::kept;
}

}  // namespace

Publisher::Publisher(store::Database& database, store::ObjectWriter& objects, const Policy& policy)
    : database_(database),
      objects_(objects),
      policy_(policy),
      heads_(store::load_heads(database)),
      anchors_(store::load_anchors(database)) {
  for (const auto& [fqdn, head] : heads_)
    partitions_[fqdn] = store::load_partitions(database, fqdn);
}

void Publisher::doubt_all() {
  for (const rpki::Digest& manifest : store::list_points(database_)) touched_[manifest];
}

void Publisher::serve(std::shared_ptr<const Point> point) {
  Servers& servers = servers_[point->ref.hash];
  if (++servers.count > 1) return;
  servers.is_carried = policy_.carries(point->uri.host());
  carried_ += servers.is_carried ? 1 : 0;
  const rpki::Digest manifest = point->ref.hash;
  touched_[manifest] = std::move(point);
}

bool Publisher::withdraw(const rpki::Digest& manifest) {
  Servers& servers = servers_[manifest];
  if (--servers.count > 0) return false;
  carried_ -= servers.is_carried ? 1 : 0;
  servers_.erase(manifest);
  touched_[manifest] = nullptr;
  return true;
}

void Publisher::set_anchors(std::vector<store::Anchor> anchors) {
  std::ranges::sort(anchors, {}, &store::Anchor::key_id);
  new_anchors_ = anchors == anchors_ ? std::nullopt : std::optional(std::move(anchors));
}

TreeAdditionsByFqdn Publisher::publish() {
  Edits edits;
  const auto touched = std::exchange(touched_, {});
  for (const auto& [manifest, addition] : touched) {
    const auto stored = store::load_point(database_, manifest);
    if (stored && addition && stored->carried == policy_.carries(addition->uri.host())) continue;
    if (stored) remove_point(*stored, edits);
    if (addition) add_point(*addition, edits);
  }
  TreeAdditionsByFqdn additions;
  for (auto& [fqdn, edit] : edits) {
    if (auto found = edit_tree(fqdn, edit)) additions.emplace(fqdn, std::move(*found));
  }
  publish_anchors();
  return additions;
}

/// The files that it needs, and the manifest last.
std::vector<rpki::Digest> Publisher::objects_of(const store::PointRecord& point) {
  std::vector<rpki::Digest> hashes;
  for (const auto& file : rpki::read_manifest_content(objects_.must_get(point.manifest)).files) {
    if (is_needed(file.name, point.carried)) hashes.push_back(file.hash);
  }
  hashes.push_back(point.manifest);
  return hashes;
}

void Publisher::add_point(const Point& point, Edits& edits) {
  const rpki::Fqdn fqdn = point.uri.host();
  const store::PointRecord record{point.ref.hash, fqdn, point.ref.aki.bytes[0],
                                  policy_.carries(fqdn), point.expires};
  store::save_point(database_, record);
  std::set<rpki::Digest> absent;
  for (const rpki::ManifestFile& file : point.inessential) {
    if (record.carried && objects_.reserve(file.hash)) absent.insert(file.hash);
  }
  std::vector<rpki::Digest> files = objects_of(record);
  for (const rpki::Digest& file : files) objects_.retain(file, use_of(record));
  if (!record.carried) return;
  std::erase_if(files, [&](const rpki::Digest& file) { return absent.contains(file); });
  TreeEdit& edit = edits[fqdn];
  edit.partitions[record.octet].added.push_back(&point.ref);
  edit.come.insert(edit.come.end(), files.begin(), files.end());
}

void Publisher::remove_point(const store::PointRecord& point, Edits& edits) {
  const std::vector<rpki::Digest> files = objects_of(point);
  store::erase_point(database_, point.manifest);
  for (const rpki::Digest& file : files) objects_.release(file, use_of(point));
  if (!point.carried) return;
  TreeEdit& edit = edits[point.fqdn];
  edit.partitions[point.octet].removed.insert(point.manifest);
  edit.gone.insert(edit.gone.end(), files.begin(), files.end());
}

std::optional<TreeAdditions> Publisher::edit_tree(const rpki::Fqdn& fqdn, TreeEdit& edit) {
  std::ranges::sort(edit.gone);
  std::erase_if(edit.come, [&](const rpki::Digest& hash) {
    return std::ranges::binary_search(edit.gone, hash);
  });
  TreeAdditions additions{std::move(edit.come)};
  additions.objects = additions.hashes.size();
  store::Partitions& partitions = partitions_[fqdn];
  for (auto& [octet, partition_edit] : edit.partitions) {
    edit_partition(fqdn, octet, partition_edit, partitions);
    if (const auto made = partitions.find(octet); made != partitions.end()) {
      additions.hashes.push_back(made->second.current.hash);
      additions.time = std::max(additions.time, made->second.time);
    }
  }

  std::optional<rpki::Digest> old_current;
  std::optional<rpki::Digest> old_early;
  if (const auto old = heads_.extract(fqdn)) {
    old_current = old.mapped().current;
    old_early = old.mapped().early;
    objects_.release(*old_current, store::Use::served);
    objects_.release(*old_early, store::Use::served);
  }
  if (partitions.empty()) {
    partitions_.erase(fqdn);
    store::erase_head(database_, fqdn);
    return std::nullopt;
  }
  store::Head& head = heads_[fqdn];
  rpki::ErikIndex current{rpki::Dialect::current, fqdn.str()};
  rpki::ErikIndex early{rpki::Dialect::early, fqdn.str()};
  for (const auto& [octet, partition] : partitions) {
    head.time = std::max(head.time, partition.time);
    head.manifests += partition.manifests;
    current.partitions.push_back(partition.current);
    early.partitions.push_back(partition.early);
  }
  current.time = early.time = head.time;
  head.current = put(rpki::encode(current), old_current).hash;
  head.early = put(rpki::encode(early), old_early).hash;
  store::save_head(database_, fqdn, head);
  additions.hashes.push_back(additions.index = head.current);
  return additions;
}

void Publisher::edit_partition(const rpki::Fqdn& fqdn, std::uint8_t octet, PartitionEdit& edit,
                               store::Partitions& partitions) {
  std::vector<rpki::ManifestRef> manifests;
  std::optional<rpki::Digest> old_current;
  std::optional<rpki::Digest> old_early;
  if (const auto old = partitions.extract(octet)) {
    old_current = old.mapped().current.hash;
    old_early = old.mapped().early.hash;
    manifests = rpki::decode_partition(objects_.must_get(*old_current)).manifests;
    objects_.release(*old_current, store::Use::served);
    objects_.release(*old_early, store::Use::served);
  }
  std::erase_if(manifests,
                [&](const rpki::ManifestRef& ref) { return edit.removed.contains(ref.hash); });
  for (const rpki::ManifestRef* ref : edit.added) manifests.push_back(*ref);
  if (manifests.empty()) {
    store::erase_partition(database_, fqdn, octet);
    return;
  }
  rpki::ErikPartition partition = rpki::partition_of(std::move(manifests));
  store::PartitionRecord& record = partitions[octet];
  record = {partition.time, partition.manifests.size(), put(rpki::encode(partition), old_current)};
  partition.dialect = rpki::Dialect::early;
  record.early = put(rpki::encode(partition), old_early);
  record.early.identifier = static_cast<std::uint16_t>(octet + 1);
  store::save_partition(database_, fqdn, octet, record);
}

rpki::PartitionRef Publisher::put(rpki::Bytes bytes,
                                  const std::optional<rpki::Digest>& forerunner) {
  const store::Object object(std::move(bytes));
  objects_.put(object, forerunner);
  objects_.retain(object.hash(), store::Use::served);
  return {object.hash(), object.bytes().size()};
}

void Publisher::publish_anchors() {
  if (!new_anchors_) return;
  for (const store::Anchor& anchor : anchors_) objects_.release(anchor.hash, store::Use::served);
  anchors_ = std::move(*new_anchors_);
  new_anchors_.reset();
  for (const store::Anchor& anchor : anchors_) objects_.retain(anchor.hash, store::Use::served);
  store::replace_anchors(database_, anchors_);
}

}  // namespace mesh
