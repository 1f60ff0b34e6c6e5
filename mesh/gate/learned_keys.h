// The trust model of a client without TALs. It has no chain, but must not let a relay forge a
// manifest. A key identifier is the hash of its key, so any certificate for that key will do to
// check a signature, and the keys are learned from whatever certificates come along.
#pragma once

#include "mesh/gate/anchors.h"
#include "mesh/gate/trusted_sources.h"

namespace mesh {

class LearnedKeys final : public TrustedSources {
 public:
  LearnedKeys(const GateParts& parts, const Anchors& anchors, CaTree& cas, Points& points)
      : TrustedSources(parts, cas, points), anchors_(anchors) {}

  void refresh(rpki::Time now) override;
  bool has_work() const override { return !new_keys_.empty() || TrustedSources::has_work(); }
  void work() override;
  const rpki::PublicKey* key_of(const Ca& ca) const override;
  void on_admitted(const CheckedManifest& manifest) override;

 private:
  void learn(const rpki::PublicKey& key);

  const Anchors& anchors_;
  std::map<rpki::KeyId, rpki::PublicKey> keys_;
  /// The CAs of these keys were judged without them, and must be judged again.
  std::vector<rpki::KeyId> new_keys_;
};

}  // namespace mesh
