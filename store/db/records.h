// What the store holds beside objects: one struct and a few functions for each table.
#pragma once

#include <map>
#include <vector>

#include "rpki/erik/erik.h"
#include "store/db/sqlite.h"

namespace store {

/// The last manifest published for a CA: what the next one must be newer than.
struct HeldManifest {
  rpki::KeyId aki;
  /// Names the CA by its place in the chain.
  rpki::Digest lineage;
  rpki::RsyncUri uri;
  rpki::Digest hash;
  rpki::ManifestNumber number;
  rpki::Time this_update;
  rpki::Time expires;
  bool forgotten = false;
};

/// Those of the key: at most `most` with this lineage, and as many with others.
std::vector<HeldManifest> load_held(Database& database, const rpki::KeyId& aki,
                                    const rpki::Digest& lineage, std::uint64_t most);
/// Those whose URI starts with `prefix`.
std::vector<HeldManifest> load_held_under(Database& database, std::string_view prefix);
void save_held(Database& database, const HeldManifest& held);
void erase_held(Database& database, const HeldManifest& held);
void erase_held_expired_before(Database& database, rpki::Time time);

struct PointRecord {
  rpki::Digest manifest;
  rpki::Fqdn fqdn;
  /// The first octet of its AKI: its partition.
  std::uint8_t octet = 0;
  bool carried = true;
  /// The last moment at which the manifest, its EE certificate and its CRL are all valid.
  rpki::Time expires;
};

std::optional<PointRecord> load_point(Database& database, const rpki::Digest& manifest);
std::vector<rpki::Digest> list_points(Database& database,
                                      rpki::Time expiring_before = rpki::Time::max());
/// The end of time if there is no point.
rpki::Time first_expiry(Database& database);
void save_point(Database& database, const PointRecord& point);
void erase_point(Database& database, const rpki::Digest& manifest);

/// One partition, in both dialects.
struct PartitionRecord {
  rpki::Time time;
  std::uint64_t manifests = 0;
  rpki::PartitionRef current;
  rpki::PartitionRef early;
};

/// By first octet.
using Partitions = std::map<std::uint8_t, PartitionRecord>;

Partitions load_partitions(Database& database, const rpki::Fqdn& fqdn);
void save_partition(Database& database, const rpki::Fqdn& fqdn, std::uint8_t octet,
                    const PartitionRecord& partition);
void erase_partition(Database& database, const rpki::Fqdn& fqdn, std::uint8_t octet);

/// An FQDN's index, in both dialects.
struct Head {
  rpki::Time time;
  std::uint64_t manifests = 0;
  rpki::Digest current;
  rpki::Digest early;

  const rpki::Digest& in(rpki::Dialect dialect) const {
    return dialect == rpki::Dialect::current ? current : early;
  }
  bool operator==(const Head&) const = default;
};

using Heads = std::map<rpki::Fqdn, Head>;

Heads load_heads(Database& database);
void save_head(Database& database, const rpki::Fqdn& fqdn, const Head& head);
void erase_head(Database& database, const rpki::Fqdn& fqdn);

/// The certificate in use for a TAL.
struct Anchor {
  rpki::KeyId key_id;
  rpki::Digest hash;
  std::vector<std::string> uris;
  /// When a node first found it at one of those, or zero. The store does not keep this.
  rpki::Time found_at;

  bool operator==(const Anchor&) const = default;
};

std::vector<Anchor> load_anchors(Database& database);
void replace_anchors(Database& database, const std::vector<Anchor>& anchors);

/// Small named values.
/// The served manifests that must give a path up to another when they are laid out as files, each
/// with whether that is certain.
using Displaced = std::map<rpki::Digest, bool>;
Displaced load_displaced(Database& database);
void save_displaced(Database& database, const Displaced& displaced);

std::optional<std::string> load_note(Database& database, std::string_view name);
void save_note(Database& database, std::string_view name, std::string_view value);

}  // namespace store
