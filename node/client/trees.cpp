#include "node/client/trees.h"

#include "mesh/tree/patch.h"
#include "rpki/objects/manifest.h"

namespace node {

void Trees::hold(const rpki::RsyncUri& place, rpki::ManifestRef ref) {
  bases_.emplace(ref.hash, place);
  if (!ref.locations.empty()) hosts_[place.host()].held[ref.aki.bytes[0]].push_back(std::move(ref));
}

void Trees::read(const std::set<rpki::Fqdn>& hosts, std::optional<rpki::Digest> last_head,
                 OnOffer on_offer, mesh::Task done) {
  wanted_ = hosts;
  for (const rpki::Fqdn& name : hosts) {
    Host& host = hosts_[name];
    if (host.held.empty()) continue;
    rebuild(name, host);
    ask_patch(name, last_head.value_or(host.own_index->hash()));
  }
  const auto read_partitions = [this, on_offer = std::move(on_offer), done = std::move(done)] {
    for_each_head(
        [&](RelayId relay, const rpki::Fqdn& name, auto&) { read_offers(relay, name, on_offer); });
    done();
  };
  const auto read_indexes = [this, read_partitions] {
    for_each_head(std::bind_front(&Trees::want_partitions, this));
    relays_.then(read_partitions);
  };
  relays_.then([this, read_indexes] {
    for_each_head([&](RelayId relay, const rpki::Fqdn& name, const rpki::Digest& head) {
      relays_.want({head,
                    mesh::Want::Kind::tree_node,
                    name,
                    "the index of " + name.str(),
                    {{relay}},
                    hosts_[name].own_index});
    });
    relays_.then(read_indexes);
  });
}

void Trees::rebuild(const rpki::Fqdn& name, Host& host) {
  rpki::ErikIndex index{rpki::Dialect::current, name.str()};
  for (auto& [octet, refs] : std::exchange(host.held, {})) {
    const rpki::ErikPartition partition = rpki::partition_of(std::move(refs));
    const Object& object =
        host.own_partitions.emplace_back(std::make_shared<store::Object>(rpki::encode(partition)));
    relays_.downloads().put(*object);
    index.time = std::max(index.time, partition.time);
    index.partitions.push_back({object->hash(), object->bytes().size()});
  }
  host.own_time = index.time;
  host.own_index = std::make_shared<store::Object>(rpki::encode(index));
  relays_.downloads().put(*host.own_index);
}

/// Of the first relay alone. The others mostly have the same, and their few differences are
/// fetched.
void Trees::ask_patch(const rpki::Fqdn& name, const rpki::Digest& from) {
  const mesh::Settings& settings = relays_.context().settings;
  const auto first = std::ranges::find_if(relays_.words(), [&](const auto& entry) {
    return entry.second.heads.contains(name) &&
           (entry.second.statement || relays_.peers().at(entry.first).has_patches());
  });
  if (!settings.use_patches || first == relays_.words().end()) return;
  const mesh::PatchRequest request{from, first->second.heads.at(name)};
  if (request.to == from || request.to == hosts_[name].own_index->hash()) return;
  const std::uint64_t limit = settings.limits.object_bytes;
  relays_.get(first->first, request.path(), mesh::most_patch_bytes + limit,
              [this, limit](const mesh::Response& response) {
                if (response.status != 200) return;
                ++patches_;
                try {
                  mesh::PatchReader{
                      std::bind_front(&Trees::find_base, this),
                      [&](const store::Object& object, auto&) { relays_.put(object); }, limit}
                      .read(response.body);
                } catch (const rpki::BadInput&) {
                  return;  // The walk brings the rest.
                }
              });
}

std::optional<rpki::Bytes> Trees::find_base(const rpki::Digest& hash) {
  const auto place = bases_.find(hash);
  if (place == bases_.end()) return relays_.downloads().get(hash);
  auto bytes = mirror_.read(place->second);
  if (!bytes || rpki::sha256(*bytes) != hash) return std::nullopt;
  if (place->second.str().ends_with(".mft")) {
    for (const rpki::ManifestFile& file : rpki::read_manifest_content(*bytes).files)
      bases_.emplace(file.hash, place->second.sibling(file.name));
  }
  return bytes;
}

void Trees::for_each_head(
    const std::function<void(RelayId, const rpki::Fqdn&, const rpki::Digest&)>& visit) {
  for (const auto& [relay, word] : relays_.words()) {
    for (const auto& [name, head] : word.heads) {
      try {
        if (wanted_.contains(name)) visit(relay, name, head);
      } catch (const rpki::BadInput& fault) {
        relays_.blame(relay, fmt::format("its tree for {}: {}", name.str(), fault.what()));
      }
    }
  }
}

void Trees::want_partitions(RelayId relay, const rpki::Fqdn& name, const rpki::Digest& head) {
  const auto bytes = relays_.downloads().get(head);
  if (!bytes) return;
  const rpki::ErikIndex index = rpki::decode_index(*bytes);
  rpki::check_scope(index.scope, name);
  const std::uint64_t limit = relays_.context().settings.limits.tree_bytes;
  std::uint64_t size = 0;
  for (const rpki::PartitionRef& ref : index.partitions) size += std::min(ref.size, limit + 1);
  if (size > limit) rpki::reject("has partitions of over {} bytes (max-tree-size)", limit);
  Host& host = hosts_[name];
  host.indexes.emplace(relay, index);
  if (const mesh::Lag behind = lag(name, relay);
      behind.own &&
      (!relays_.words().at(relay).statement || !relays_.context().settings.use_patches))
    relays_.prefetch(behind);
  for (std::size_t i = 0; i < index.partitions.size(); ++i) {
    // An index does not say which octet a partition is for, but equal counts make it likely.
    relays_.want(
        {index.partitions[i].hash,
         mesh::Want::Kind::tree_node,
         name,
         "a partition of " + name.str(),
         {{relay, index.partitions[i].size}},
         host.own_partitions.size() == index.partitions.size() ? host.own_partitions[i] : nullptr});
  }
}

mesh::Lag Trees::lag(const rpki::Fqdn& host, RelayId relay) const {
  const Host& known = hosts_.at(host);
  mesh::Lag lag{relay, host, std::nullopt, known.indexes.at(relay).time};
  if (known.own_index) lag.own = {.time = known.own_time, .current = known.own_index->hash()};
  for (const rpki::PartitionRef& ref : known.indexes.at(relay).partitions) {
    lag.partitions += relays_.downloads().has(ref.hash) ? 0U : 1U;
    lag.bytes += ref.size;
  }
  return lag;
}

void Trees::read_offers(RelayId relay, const rpki::Fqdn& name, const OnOffer& on_offer) {
  Host& host = hosts_[name];
  if (!host.indexes.contains(relay)) return;
  bool is_whole = true;
  std::size_t manifests = 0;
  for (const rpki::PartitionRef& part : host.indexes.at(relay).partitions) {
    const auto bytes = relays_.downloads().get(part.hash);
    is_whole = is_whole && bytes;
    if (!bytes) continue;
    const rpki::ErikPartition partition = rpki::decode_partition(*bytes);
    rpki::check_scope(partition, name);
    host.manifests = std::max(host.manifests, manifests += partition.manifests.size());
    for (const rpki::ManifestRef& ref : partition.manifests) {
      for (const std::string& location : ref.locations) {
        if (const auto place = rpki::RsyncUri::parse(location)) on_offer(relay, *place, ref);
      }
    }
  }
  if (is_whole) host.relays.insert(relay);
}

}  // namespace node
