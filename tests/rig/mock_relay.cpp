#include "rig/mock_relay.h"

#include "mesh/tree/documents.h"
#include "rpki/objects/skim.h"

namespace test {

void MockRelay::offer(const sim::Files& files, std::optional<rpki::Time> claimed_time) {
  const auto put_object = [&](const rpki::Bytes& bytes) {
    put(mesh::paths::object(rpki::sha256(bytes)), rpki::as_text(bytes));
    return rpki::PartitionRef{rpki::sha256(bytes), bytes.size()};
  };
  std::map<rpki::Fqdn, std::map<std::uint8_t, std::vector<rpki::ManifestRef>>> trees;
  std::vector<store::Anchor> anchors;
  std::map<rpki::KeyId, std::string> certificates;
  for (const auto& [uri, blob] : files) {
    put_object(blob->bytes());
    if (uri.str().ends_with(".cer"))
      certificates[rpki::skim_subject_key_id(blob->bytes())] += rpki::as_text(blob->bytes());
    if (uri.module().str().ends_with("/ta/"))
      anchors.push_back({.hash = blob->hash(), .uris = {uri.str()}});
    if (!uri.str().ends_with(".mft")) continue;
    rpki::ManifestRef ref = rpki::skim_manifest_ref(blob->bytes(), uri.host());
    if (claimed_time) ref.this_update = claimed_time;
    trees[uri.host()][ref.aki.bytes[0]].push_back(std::move(ref));
  }

  for (const auto& [key, found] : certificates)
    put(std::string(mesh::paths::issuers) + key.hex(), found);
  store::Heads heads;
  for (const auto& [host, partitions] : trees) {
    rpki::ErikIndex index{rpki::Dialect::current, host.str()};
    for (const auto& [octet, refs] : partitions) {
      const rpki::ErikPartition partition = rpki::partition_of(refs);
      index.time = std::max(index.time, partition.time);
      index.partitions.push_back(put_object(rpki::encode(partition)));
    }
    heads[host].current = put_object(rpki::encode(index)).hash;
    put(mesh::paths::index(host, index.dialect), rpki::as_text(rpki::encode(index)));
  }
  put(std::string(mesh::paths::anchors), mesh::write_anchors(anchors));
  put(std::string(mesh::paths::heads), mesh::write_heads(heads));
}

void MockRelay::withhold(const sim::Blob& blob, http::ResponsePtr response) {
  put(mesh::paths::object(blob->hash()),
      response ? std::move(response) : http::plain_response(404, "not found"));
}

std::multiset<std::string> MockRelay::take_hashes() {
  std::multiset<std::string> hashes;
  for (const std::string& path : take_requests()) {
    if (path.starts_with(mesh::paths::objects))
      hashes.insert(path.substr(mesh::paths::objects.size()));
  }
  return hashes;
}

}  // namespace test
