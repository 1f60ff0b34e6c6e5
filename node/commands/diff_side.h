// One side of `erikmesh diff`: a relay, or a CCR that says what one held.
#pragma once

#include <set>

#include "node/commands/remote.h"
#include "rpki/erik/ccr.h"

namespace node {

/// By place and key, which together say whose manifest it is.
using ManifestsByCa = std::map<std::pair<std::string, rpki::KeyId>, rpki::ManifestRef>;

class DiffSide {
 public:
  /// `given` is a relay's URL, or a CCR's file name or URL. Throws UsageError.
  DiffSide(Remote& remote, const std::string& given);

  const std::string& name() const { return name_; }
  /// Whether it has had an index, or a manifest, for anything asked so far.
  bool is_fruitful() const { return is_fruitful_; }

  // These throw if the side cannot be read.

  /// Nothing if it does not say.
  std::optional<std::set<rpki::Fqdn>> fqdns();
  /// A CCR has none.
  std::set<rpki::Digest> partitions_of(const rpki::Fqdn& fqdn);
  /// A relay gives only those in `partitions`.
  ManifestsByCa manifests_of(const rpki::Fqdn& fqdn, const std::set<rpki::Digest>& partitions);
  /// Sorted. Nothing if it has no payloads.
  std::optional<std::vector<rpki::Vrp>> vrps();

 private:
  const rpki::Ccr& ccr();

  Remote& remote_;
  std::string name_;
  bool is_url_;
  bool is_relay_ = false;
  bool is_fruitful_ = false;
  std::optional<rpki::Ccr> ccr_;
};

}  // namespace node
