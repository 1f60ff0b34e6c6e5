// What a relay is told to do, and every limit that it sets on its sources.
#pragma once

#include <set>

#include <fmt/core.h>

#include "mesh/host/runtime.h"
#include "rpki/base/exceptions.h"
#include "rpki/base/uri.h"
#include "rpki/objects/tal.h"
#include "store/base/file.h"

namespace mesh {

using namespace std::chrono_literals;

class SharedChecks;

/// The real RPKI gains a manifest every few seconds, so a copy whose newest is older than this is
/// no longer being fed.
constexpr Duration default_max_age = 30min;

struct Limits {
  std::uint64_t object_bytes = 20'000'000;
  /// An RRDP file or a bulk response, decompressed.
  std::uint64_t bulk_bytes = 4'000'000'000;
  /// All objects under one trust anchor. See `Ca::has_room_for` and `share_disk`.
  std::uint64_t stored_bytes = 16'000'000'000;
  /// What one peer's patches may bring in vain. It has no key, and is more than any one patch has.
  std::uint64_t unasked_bytes = 200'000'000;
  /// All the partitions of one peer. The whole RPKI's come to about 11 MB.
  std::uint64_t tree_bytes = 100'000'000;
  std::uint64_t manifest_files = 200'000;
  /// A trust anchor has depth 0.
  std::uint64_t ca_depth = 32;
  /// Certificates under one trust anchor. See `CaTree::allowance_of`.
  std::uint64_t cas = 1'000'000;
  /// Under one trust anchor.
  std::uint64_t repositories = 1000;
  std::uint64_t repository_objects = 2'000'000;
  /// Over all trust anchors. See `CaPayloads::weight`.
  std::uint64_t payloads = 4'000'000;
  /// RRDP deltas in a row; more, and the snapshot is taken.
  std::uint64_t deltas = 300;
  /// Origins being fetched at once.
  std::uint64_t fetches = 32;
  /// In flight to one peer.
  std::uint64_t requests = 64;
  Duration connect_timeout = 15s;
  Duration idle_timeout = 30s;
  Duration total_timeout = 900s;
  /// How long a manifest that removes something waits for the rest of its update.
  Duration withdrawal_delay = 10min;

  /// The setting that a repository's room comes from.
  const char* key_of_room(std::uint64_t room) const {
    return room < bulk_bytes ? "max-stored-size" : "max-bulk-size";
  }
  std::string describe_room(std::uint64_t room) const {
    return fmt::format("{} objects (max-repository-objects) or {} bytes ({})", repository_objects,
                       room, key_of_room(room));
  }
};

/// What decides which objects are served.
struct Policy {
  std::vector<rpki::Tal> tals;
  bool trust_sources = false;
  /// Judge validity at this time instead of the clock's.
  std::optional<rpki::Time> at;
  /// Empty for all.
  std::set<rpki::Fqdn> fqdns;

  bool carries(const rpki::Fqdn& fqdn) const { return fqdns.empty() || fqdns.contains(fqdn); }
};

struct AnchorFile {
  std::string name;
  rpki::Bytes bytes;
};

struct Settings {
  Policy policy;
  Limits limits;
  std::vector<AnchorFile> anchor_files;
  std::vector<store::Path> imports;
  /// Base URLs, without a trailing slash.
  std::vector<std::string> peers;
  /// Whether to fetch from the repositories that TALs and certificates name.
  bool origins = false;
  bool allow_private_hosts = false;
  std::vector<std::string> rrdp_urls;
  /// Directories.
  std::vector<rpki::RsyncUri> rsync_uris;
  /// How long a node that is filling waits with nothing new coming. No key shortens this, since the
  /// node then passes off a part of the RPKI as the whole.
  Duration fill_patience = 10min;
  /// Ways to take fewer requests or bytes than a plain tree walk. Experiments turn them off.
  bool use_snapshots = true;
  bool use_segments = true;
  bool use_patches = true;
  bool use_dictionaries = true;
  bool use_compression = true;
  /// Whether a member tells its neighbours of new heads. Experiments turn it off.
  bool announces = true;
  Duration poll_interval = 60s;
  /// For peers and members; zero for the same as `poll_interval`.
  Duration peer_poll_interval{};
  /// Each run of rsync makes the server walk its whole module.
  Duration rsync_poll_interval = 10min;
  /// Other members are not to warn that this one has other TALs than they have.
  bool tals_may_differ = false;
  /// Keep each served object until the spool has it.
  bool spools = false;
  /// Also validate ROAs, ASPAs and router certificates. It needs TALs.
  bool payloads = false;
  /// For routers and the JSON, and not for archives. Null for none.
  std::shared_ptr<const rpki::Exceptions> exceptions;
  /// How long a superseded object stays fetchable.
  Duration grace = 1h;
  /// The program's version. What another version has checked is checked again.
  std::string release;
  /// How many threads check signatures.
  unsigned check_threads = 1;
  /// Null but in the simulator.
  std::shared_ptr<SharedChecks> shared_checks;

  Duration peer_interval() const {
    return peer_poll_interval > 0s ? peer_poll_interval : poll_interval;
  }
  /// For a source that failed.
  Backoff retry() const {
    return {std::min<Duration>(peer_interval(), 1s), std::min<Duration>(peer_interval() * 8, 2min)};
  }
};

}  // namespace mesh
