// What a relay is told to do, and every limit that it sets on its sources.
#pragma once

#include <set>

#include "mesh/runtime.h"
#include "rpki/tal.h"
#include "rpki/uri.h"
#include "store/file.h"

namespace mesh {

using namespace std::chrono_literals;

struct Limits {
  std::uint64_t object_bytes = 20'000'000;
  /// An RRDP file or a bulk response, decompressed.
  std::uint64_t bulk_bytes = 4'000'000'000;
  /// All the partitions of one peer. The whole RPKI's come to about 11 MB.
  std::uint64_t tree_bytes = 100'000'000;
  std::uint64_t manifest_files = 200'000;
  /// A trust anchor has depth 0.
  std::uint64_t ca_depth = 32;
  /// Under one trust anchor; also the FQDNs of one peer.
  std::uint64_t repositories = 1000;
  /// In flight to one peer.
  std::uint64_t requests = 64;
  Duration connect_timeout = 15s;
  Duration idle_timeout = 30s;
  Duration total_timeout = 900s;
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
  Duration poll_interval = 60s;
  /// How long a superseded object stays fetchable.
  Duration grace = 1h;

  /// For a source that failed.
  Backoff retry() const {
    return {std::min<Duration>(poll_interval, 1s), std::min<Duration>(poll_interval * 8, 10min)};
  }
};

}  // namespace mesh
