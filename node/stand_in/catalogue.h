// Which manifests there are on a host: those that the validator holds, and those that each relay
// offers. Objects are looked for among the validator's files before any is fetched.
//
// Indexes and partitions are not stored between calls. They follow from the manifests, so they are
// built again from those that are held, and only the ones that come out differently are fetched.
#pragma once

#include "node/stand_in/relays.h"
#include "node/stand_in/validator_cache.h"

namespace node {

/// One version of the manifest at one place.
struct ManifestVersion {
  /// What the held manifest, or else the first relay that offers it, says of it.
  rpki::ManifestRef ref;
  bool is_held = false;
  /// The relays that offer it.
  std::vector<mesh::Supplier> suppliers;
};

struct HostManifests {
  std::map<rpki::RsyncUri, std::vector<ManifestVersion>> places;
  /// The relays whose whole tree could be read.
  RelaySet relays;
  /// The size of the smallest of those trees.
  std::uint64_t tree_bytes = 0;
};

class Catalogue {
 public:
  Catalogue(const ValidatorCache& cache, Downloads& downloads, Relays& relays,
            const mesh::Limits& limits)
      : cache_(cache), downloads_(downloads), relays_(relays), limits_(limits) {}

  /// Read once for each host.
  const HostManifests& manifests_on(const rpki::Fqdn& host);

  /// From the downloads or the validator's files.
  std::optional<rpki::Bytes> read(const rpki::RsyncUri& uri, const rpki::Digest& hash) const;
  /// With `as_update`, another version that the validator has is named for the relay to compress
  /// against.
  mesh::Want want(const rpki::RsyncUri& uri, const rpki::Digest& hash,
                  std::vector<mesh::Supplier> suppliers, bool as_update = false) const;

  const ValidatorCache& cache() const { return cache_; }
  Relays& relays() const { return relays_; }

 private:
  using Partitions = std::vector<std::shared_ptr<const store::Object>>;

  std::vector<rpki::ManifestRef> read_held(const rpki::Fqdn& host, HostManifests& manifests) const;
  std::map<RelayId, rpki::ErikIndex> read_indexes(const rpki::Fqdn& host,
                                                  const std::shared_ptr<const store::Object>& own);
  void fetch_partitions(const rpki::Fqdn& host, const std::map<RelayId, rpki::ErikIndex>& indexes,
                        const Partitions& own);
  void read_offers(const rpki::Fqdn& host, RelayId relay, const rpki::ErikIndex& index,
                   HostManifests& manifests);

  const ValidatorCache& cache_;
  Downloads& downloads_;
  Relays& relays_;
  const mesh::Limits& limits_;
  std::map<rpki::Fqdn, HostManifests> hosts_;
};

/// These suppliers, without their word on a manifest's size: for the files that it lists.
std::vector<mesh::Supplier> for_listed_files(std::vector<mesh::Supplier> suppliers);

}  // namespace node
