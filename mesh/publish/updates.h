// How far each source has got.
//
// An *update* is one state of a source: a peer's heads, a run of deltas, a scan of a folder. It has
// the number of the ledger's step in which it came. It is *finished* when each manifest that the
// source offered by then is admitted, is refused, or cannot be had. Later updates have higher
// numbers, so a source that keeps changing does not keep an earlier one from finishing.
#pragma once

#include <map>
#include <set>

#include "mesh/host/runtime.h"
#include "rpki/erik/erik.h"
#include "rpki/objects/authority.h"
#include "rpki/objects/manifest.h"
#include "store/db/records.h"

namespace mesh {

using SourceId = std::uint32_t;
using UpdateNumber = std::uint64_t;
constexpr UpdateNumber no_update = std::numeric_limits<UpdateNumber>::max();
/// An update of this source is finished when that of each real one is.
constexpr SourceId every_source = 0;

struct Update {
  SourceId source;
  UpdateNumber number;
};

/// Where the ledger stands.
struct Step {
  UpdateNumber number = 1;
  Instant now;
  /// The time that validity is judged at.
  rpki::Time time;
  /// Whether clients see what is published.
  bool is_serving = false;
  std::set<SourceId> sources;
};

/// The updates that are not finished at one moment.
class Backlog {
 public:
  explicit Backlog(const std::set<SourceId>& sources) : sources_(sources) {}

  /// Also holds up the source's later ones. Returns whether that is news.
  bool add(const Update& update) {
    if (!is_finished(update)) return false;
    oldest_[update.source] = update.number;
    return true;
  }
  bool is_outstanding(const Update& update) const {
    const auto is_in = [&](const auto& entry) { return entry.second <= update.number; };
    if (update.source == every_source) return std::ranges::any_of(oldest_, is_in);
    return oldest_.contains(update.source) && is_in(*oldest_.find(update.source));
  }
  /// Never for a source that has gone, since it may have gone in the middle.
  bool is_finished(const Update& update) const {
    return (update.source == every_source || sources_.contains(update.source)) &&
           !is_outstanding(update);
  }

 private:
  const std::set<SourceId>& sources_;
  std::map<SourceId, UpdateNumber> oldest_;
};

/// Where a CA's objects are fetched from.
struct Repository {
  /// The RRDP notification URL, or empty.
  std::string notification;
  rpki::RsyncUri module;

  const std::string& name() const { return notification.empty() ? module.str() : notification; }
  auto operator<=>(const Repository&) const = default;
};

inline Repository repository_of(const rpki::Authority& authority) {
  return {authority.locations.notification, authority.locations.repository.module()};
}

/// Where some CAs publish.
struct ChainLocations {
  std::set<rpki::Fqdn> fqdns;
  /// Each with the bytes that its copy may take.
  std::map<Repository, std::uint64_t> repositories;

  bool operator==(const ChainLocations&) const = default;
};

/// When each origin was last read. One read is a *round*.
struct OriginRounds {
  /// Whether the repository has been read by a round that began at `time` or later, or is not read
  /// by this node at all.
  bool is_read_since(const Repository& repository, Instant time) const {
    bool is_known = false;
    for (const std::string* name : {&repository.notification, &repository.module.str()}) {
      const auto round = last_read.find(*name);
      if (round != last_read.end() && round->second >= time) return true;
      is_known = is_known || round != last_read.end();
    }
    return !is_known && !follows_certificates;
  }

  /// With --origins, every repository that a certificate names will be read.
  bool follows_certificates = false;
  /// When the latest round of each origin began.
  std::map<SourceId, Instant> started;
  /// By notification URL or rsync URI: when the last round that has ended began. It is the end of
  /// time for an origin that fails, since nothing should wait for that.
  std::map<std::string, Instant> last_read;
};

// What the gate hands over for publication: valid CAs, and their publication points.

/// A CA keeps its id for one unbroken stretch of validity. A parent's is lower than its children's.
using CaId = std::uint64_t;

/// Puts one CA's manifests in order. The default is before all.
struct Edition {
  rpki::Time this_update = rpki::Time::min();
  rpki::ManifestNumber number;

  auto operator<=>(const Edition&) const = default;
};

/// A publication point that has passed every check.
struct Point {
  Edition edition() const { return {ref.this_update.value_or(rpki::Time()), ref.number}; }

  rpki::RsyncUri uri;
  rpki::ManifestRef ref;
  rpki::Digest crl;
  /// The last moment at which the manifest, its EE certificate and its CRL are all valid.
  rpki::Time expires;
  /// The listed files that it may have to do without.
  std::vector<rpki::ManifestFile> inessential;
  /// It is the held manifest, and so has been published before.
  bool is_restored = false;
  /// A TAL counts as a CA whose manifest is its trust anchor's certificate.
  bool is_anchor = false;
};

struct ValidCa {
  CaId id = 0;
  /// Zero for a TAL, and with --trust-sources.
  CaId parent_id = 0;
  /// Its TAL's place in the list.
  std::size_t tal = 0;
  unsigned depth = 0;
  rpki::KeyId key_id;
  /// Names it by the keys from its trust anchor down, or with --trust-sources by key and directory.
  rpki::Digest lineage;
  /// A TAL has no certificate, and nor has any CA with --trust-sources.
  std::string certificate_uri;
  rpki::Digest certificate;
  std::shared_ptr<const rpki::Authority> authority;
  /// The parent's manifest that brought its certificate, or that has taken it away.
  Edition listed_by;
  /// Where the store has its held manifest, if the certificate names another place now.
  std::optional<rpki::RsyncUri> former_place;
};

inline store::HeldManifest held_record(const ValidCa& ca, const Point& point) {
  return {ca.key_id,      ca.lineage,       point.uri,
          point.ref.hash, point.ref.number, point.edition().this_update,
          point.expires};
}

}  // namespace mesh
