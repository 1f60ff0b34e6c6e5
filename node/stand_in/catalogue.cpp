#include "node/stand_in/catalogue.h"

#include "rpki/objects/skim.h"

namespace node {
namespace {

/// An honest relay has one manifest at a place, or two while CAs clash. Each costs a fetch.
constexpr std::size_t max_versions_from_one_relay = 4;

std::uint64_t size_of(const rpki::ErikIndex& index, std::uint64_t limit) {
  std::uint64_t bytes = 0;
  for (const rpki::PartitionRef& ref : index.partitions) bytes += std::min(ref.size, limit + 1);
  return bytes;
}

void add_offer(std::vector<ManifestVersion>& versions, RelayId relay,
               const rpki::ManifestRef& ref) {
  std::size_t from_relay = 0;
  for (const ManifestVersion& version : versions) {
    if (std::ranges::count(version.suppliers, relay, &mesh::Supplier::source) == 0) continue;
    if (version.ref.hash == ref.hash || ++from_relay == max_versions_from_one_relay) return;
  }
  auto version = std::ranges::find(versions, ref.hash,
                                   [](const ManifestVersion& other) { return other.ref.hash; });
  if (version == versions.end()) version = versions.insert(version, {ref});
  // A relay that makes a manifest out to be old must not keep it from being fetched.
  if (!version->is_held && ref.this_update.value_or(rpki::Time::max()) >
                               version->ref.this_update.value_or(rpki::Time::max()))
    version->ref = ref;
  version->suppliers.push_back({relay, ref.size});
}

}  // namespace

const HostManifests& Catalogue::manifests_on(const rpki::Fqdn& host) {
  const auto [entry, is_new] = hosts_.try_emplace(host);
  HostManifests& manifests = entry->second;
  if (!is_new || relays_.heads(host).empty()) return manifests;

  std::map<std::uint8_t, std::vector<rpki::ManifestRef>> by_octet;
  for (rpki::ManifestRef& ref : read_held(host, manifests))
    by_octet[ref.aki.bytes[0]].push_back(std::move(ref));
  rpki::ErikIndex own_index{rpki::Dialect::current, host.str()};
  Partitions own_partitions;
  for (auto& [octet, refs] : by_octet) {
    const rpki::ErikPartition partition = rpki::partition_of(std::move(refs));
    const auto& object =
        own_partitions.emplace_back(std::make_shared<store::Object>(rpki::encode(partition)));
    downloads_.put(*object);
    own_index.time = std::max(own_index.time, partition.time);
    own_index.partitions.push_back({object->hash(), object->bytes().size()});
  }

  const auto indexes = read_indexes(
      host, by_octet.empty() ? nullptr : std::make_shared<store::Object>(rpki::encode(own_index)));
  fetch_partitions(host, indexes, own_partitions);
  for (const auto& [relay, index] : indexes) {
    try {
      read_offers(host, relay, index, manifests);
    } catch (const rpki::BadInput& fault) {
      relays_.blame(relay, fmt::format("a partition of {}: {}", host.str(), fault.what()));
    }
  }
  return manifests;
}

/// Returns one reference for each place: the version that the validator got last.
std::vector<rpki::ManifestRef> Catalogue::read_held(const rpki::Fqdn& host,
                                                    HostManifests& manifests) const {
  std::vector<rpki::ManifestRef> refs;
  cache_.for_each(host, ".mft", [&](const rpki::RsyncUri& uri, const rpki::Bytes& bytes) {
    try {
      const rpki::ManifestRef ref = rpki::skim_manifest_ref(bytes, host);
      std::vector<ManifestVersion>& versions = manifests.places[uri];
      if (versions.empty()) refs.push_back(ref);
      if (versions.empty() || versions.front().ref.hash != ref.hash)
        versions.push_back({ref, true});
    } catch (const rpki::BadInput&) {
      return;  // It is damaged, and so not held.
    }
  });
  return refs;
}

std::map<RelayId, rpki::ErikIndex> Catalogue::read_indexes(
    const rpki::Fqdn& host, const std::shared_ptr<const store::Object>& own) {
  if (own) downloads_.put(*own);
  const std::map<RelayId, rpki::Digest> heads = relays_.heads(host);
  std::vector<mesh::Want> wants;
  for (const auto& [relay, head] : heads) {
    wants.push_back(
        {head, mesh::Want::Kind::tree_node, host, "the index of " + host.str(), {{relay}}, own});
  }
  relays_.fetch(std::move(wants));

  std::map<RelayId, rpki::ErikIndex> indexes;
  for (const auto& [relay, head] : heads) {
    const auto bytes = downloads_.get(head);
    if (!bytes) continue;
    try {
      rpki::ErikIndex index = rpki::decode_index(*bytes);
      rpki::check_scope(index.scope, host);
      if (size_of(index, limits_.tree_bytes) > limits_.tree_bytes)
        rpki::reject("has partitions of over {} bytes (max-tree-size)", limits_.tree_bytes);
      indexes.emplace(relay, std::move(index));
    } catch (const rpki::BadInput& fault) {
      relays_.blame(relay, fmt::format("the index of {}: {}", host.str(), fault.what()));
    }
  }
  return indexes;
}

void Catalogue::fetch_partitions(const rpki::Fqdn& host,
                                 const std::map<RelayId, rpki::ErikIndex>& indexes,
                                 const Partitions& own) {
  std::vector<mesh::Want> wants;
  for (const auto& [relay, index] : indexes) {
    for (std::size_t i = 0; i < index.partitions.size(); ++i) {
      const rpki::PartitionRef& ref = index.partitions[i];
      // An index does not say which octet a partition is for, but equal counts make it likely.
      wants.push_back({ref.hash,
                       mesh::Want::Kind::tree_node,
                       host,
                       "a partition of " + host.str(),
                       {{relay, ref.size}},
                       own.size() == index.partitions.size() ? own[i] : nullptr});
    }
  }
  relays_.fetch(std::move(wants));
}

void Catalogue::read_offers(const rpki::Fqdn& host, RelayId relay, const rpki::ErikIndex& index,
                            HostManifests& manifests) {
  bool is_whole = true;
  for (const rpki::PartitionRef& part : index.partitions) {
    const auto bytes = downloads_.get(part.hash);
    is_whole = is_whole && bytes;
    if (!bytes) continue;
    const rpki::ErikPartition partition = rpki::decode_partition(*bytes);
    rpki::check_scope(partition, host);
    for (const rpki::ManifestRef& ref : partition.manifests) {
      for (const std::string& location : ref.locations) {
        if (const auto place = rpki::RsyncUri::parse(location))
          add_offer(manifests.places[*place], relay, ref);
      }
    }
  }
  if (!is_whole) return;
  const std::uint64_t bytes = size_of(index, limits_.tree_bytes);
  manifests.tree_bytes = manifests.relays.empty() ? bytes : std::min(manifests.tree_bytes, bytes);
  manifests.relays.insert(relay);
}

std::optional<rpki::Bytes> Catalogue::read(const rpki::RsyncUri& uri,
                                           const rpki::Digest& hash) const {
  if (auto bytes = downloads_.get(hash)) return bytes;
  for (rpki::Bytes& bytes : cache_.copies(uri)) {
    if (rpki::sha256(bytes) == hash) return std::move(bytes);
  }
  return std::nullopt;
}

mesh::Want Catalogue::want(const rpki::RsyncUri& uri, const rpki::Digest& hash,
                           std::vector<mesh::Supplier> suppliers, bool as_update) const {
  mesh::Want want{hash, mesh::Want::Kind::file, uri.host(), uri.str(), std::move(suppliers)};
  if (!as_update || downloads_.has(hash)) return want;
  if (auto older = cache_.copies(uri); !older.empty())
    want.base = std::make_shared<store::Object>(std::move(older.front()));
  return want;
}

std::vector<mesh::Supplier> for_listed_files(std::vector<mesh::Supplier> suppliers) {
  for (mesh::Supplier& supplier : suppliers) supplier.size = 0;
  return suppliers;
}

}  // namespace node
