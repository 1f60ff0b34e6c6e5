// With --trust-sources there is no chain to name the CAs, so each offer names its own: a CA is then
// a key identifier and a directory.
#pragma once

#include <utility>

#include "mesh/gate/admission.h"
#include "mesh/gate/ca_tree.h"

namespace mesh {

class TrustedSources {
 public:
  /// Starts from the held manifests and the present offers.
  TrustedSources(const GateParts& parts, CaTree& chain);

  void on_offer(const Offer& offer) { unassigned_.push_back(offer); }
  bool has_work() const { return !unassigned_.empty(); }
  /// Finds or makes the CA of one offer, and queues it.
  void assign_next();
  void erase(const Ca& ca) { by_key_.erase({ca.key_id, ca.lineage}); }

  /// See Policy::learns_keys. Null if the key is not known.
  const rpki::PublicKey* key_of(const Ca& ca) const;
  void learn(const rpki::PublicKey& key);
  void learn_from(const CheckedManifest& manifest);
  /// The CAs whose key has become known since they were judged.
  std::vector<WaiterId> take_rekeyed() { return std::exchange(rekeyed_, {}); }

 private:
  Ca& ca_for(const rpki::KeyId& aki, const rpki::RsyncUri& place);

  const GateParts& parts_;
  CaTree& cas_;
  std::map<std::pair<rpki::KeyId, rpki::Digest>, Ca*> by_key_;
  std::deque<Offer> unassigned_;
  std::map<rpki::KeyId, rpki::PublicKey> keys_;
  std::vector<WaiterId> rekeyed_;
};

}  // namespace mesh
