#include "mesh/tree/unexpired.h"

#include "mesh/gate/held.h"
#include "mesh/tree/encoding.h"
#include "rpki/objects/skim.h"
#include "store/db/served_tree.h"

namespace mesh {
namespace {

/// The lineages of the CAs that a manifest certifies.
std::vector<rpki::Digest> children_of(store::Database& database, const store::HeldManifest& held) {
  const auto read = [&](const rpki::Digest& hash) {
    return store::read_object(database, hash, store::Visibility::any).value_or(rpki::Bytes());
  };
  std::vector<rpki::Digest> lineages;
  if (!store::load_point(database, held.hash)) return lineages;
  for (const rpki::ManifestFile& file : rpki::read_manifest_content(read(held.hash)).files) {
    try {
      if (file.name.ends_with(".cer"))
        lineages.push_back(lineage_of(held.lineage, rpki::skim_subject_key_id(read(file.hash))));
    } catch (const rpki::BadInput&) {
      continue;  // It certifies no CA.
    }
  }
  return lineages;
}

/// When each manifest that may still be served expires.
std::map<rpki::Digest, rpki::Time> valid_manifests(store::Database& database, rpki::Time now) {
  std::multimap<rpki::Digest, store::HeldManifest> by_lineage;
  std::vector<store::HeldManifest> ended;
  for (store::HeldManifest& held : store::load_held_under(database, "")) {
    if (held.expires < now) {
      ended.push_back(std::move(held));
    } else {
      by_lineage.emplace(rpki::Digest(held.lineage), std::move(held));
    }
  }
  for (std::size_t i = 0; i < ended.size(); ++i) {
    for (const rpki::Digest& lineage : children_of(database, ended[i])) {
      while (auto orphan = by_lineage.extract(lineage)) ended.push_back(std::move(orphan.mapped()));
    }
  }
  std::map<rpki::Digest, rpki::Time> valid;
  for (const auto& [lineage, held] : by_lineage) valid[held.hash] = held.expires;
  return valid;
}

}  // namespace

UnexpiredTrees without_expired_points(store::Database& database, rpki::Time now) {
  const std::map<rpki::Digest, rpki::Time> valid = valid_manifests(database, now);
  UnexpiredTrees trees;
  const auto put = [&](rpki::Bytes bytes, rpki::Dialect) {
    const rpki::PartitionRef ref{rpki::sha256(bytes), bytes.size()};
    trees.nodes[ref.hash] = std::move(bytes);
    return ref;
  };
  for (const auto& [fqdn, head] : store::load_heads(database)) {
    store::Partitions kept;
    bool has_changed = false;
    for (const auto& [octet, partition] : store::load_partitions(database, fqdn)) {
      std::vector<rpki::ManifestRef> refs =
          rpki::decode_partition(store::read_served(database, partition.current.hash)).manifests;
      const bool is_same =
          std::erase_if(refs, [&](const auto& ref) { return !valid.contains(ref.hash); }) == 0;
      has_changed = has_changed || !is_same;
      for (const rpki::ManifestRef& ref : refs)
        trees.until = std::min(trees.until, valid.at(ref.hash));
      if (!refs.empty())
        kept[octet] = is_same ? partition : encode_partition(std::move(refs), octet, put);
    }
    if (!kept.empty()) trees.heads[fqdn] = has_changed ? encode_index(fqdn, kept, put) : head;
  }
  return trees;
}

}  // namespace mesh
