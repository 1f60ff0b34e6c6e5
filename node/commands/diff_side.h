// One side of `erikmesh diff`: a relay, or a *record* of what a relay or a validator once had,
// which is a CCR or a validator's list of VRPs.
#pragma once

#include <set>

#include "node/commands/remote.h"
#include "rpki/erik/ccr.h"

namespace node {

/// By place and key, which together say whose manifest it is.
using ManifestsByCa = std::map<std::pair<std::string, rpki::KeyId>, rpki::ManifestRef>;

/// Everything here throws if the side cannot be read.
class DiffSide {
 public:
  /// `given` is a relay's URL, or a record's file name or URL. Throws UsageError if it is neither.
  DiffSide(Remote& remote, const std::string& given);

  const std::string& name() const { return name_; }
  bool is_relay() const { return !record_; }
  bool has_manifests() const { return !record_ || record_->manifests; }
  /// Whether it has had an index, or a manifest, for anything asked so far.
  bool is_fruitful() const { return is_fruitful_; }
  /// Of a record: when it was written, and how long before that its first repository may have been
  /// read.
  rpki::Time written() const { return record_->produced_at; }
  std::chrono::seconds run_time() const { return run_time_; }

  /// Nothing if it does not say.
  std::optional<std::set<rpki::Fqdn>> fqdns();
  /// A CCR has none.
  std::set<rpki::Digest> partitions_of(const rpki::Fqdn& fqdn);
  /// A relay gives only those in `partitions`.
  ManifestsByCa manifests_of(const rpki::Fqdn& fqdn, const std::set<rpki::Digest>& partitions);
  /// Sorted. Nothing if it has no payloads. A validator's list has its local exceptions, and a CCR
  /// has none.
  std::optional<std::vector<rpki::Vrp>> vrps(bool with_exceptions);

 private:
  void read_record(rpki::ByteView bytes, rpki::Time modified);

  Remote& remote_;
  std::string name_;
  bool is_fruitful_ = false;
  std::optional<rpki::Ccr> record_;
  std::chrono::seconds run_time_ = std::chrono::minutes(10);
};

}  // namespace node
