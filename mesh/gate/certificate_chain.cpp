#include "mesh/gate/certificate_chain.h"

#include <utility>

#include "mesh/gate/held.h"

namespace mesh {

void CertificateChain::refresh(rpki::Time now) {
  for (std::size_t tal = 0; tal < anchors_.tals().size(); ++tal) {
    const Anchors::Choice* choice = anchors_.choose(tal, now);
    Ca*& root = roots_[tal];
    if (root != nullptr && choice != nullptr && root->certificate == choice->certificate.hash())
      continue;
    if (root != nullptr) points_.remove(*std::exchange(root, nullptr));
    if (choice == nullptr) continue;
    root = &cas_.add(nullptr);
    root->tal = tal;
    root->certificate_uri = anchors_.tals()[tal].uris.front();
    root->certificate = choice->certificate.hash();
    root->authority = std::make_unique<rpki::Authority>(choice->authority);
  }
}

bool CertificateChain::is_valid(Ca& ca, rpki::Time now) {
  if (!ca.authority && !ca.dead_end) read_certificate(ca);
  if (ca.dead_end) return false;
  std::span<const rpki::SerialNumber> revoked;
  if (ca.parent != nullptr) revoked = ca.parent->revoked;
  auto fault = chain_fault(*ca.authority, revoked, now);
  if (!fault && !ca.active) fault = cas_.obstacle(ca);
  if (fault) {
    if (*fault != ca.fault) parts_.log.warning("{}: {}", ca.certificate_uri, *fault);
    ca.fault = std::move(*fault);
    points_.deactivate(ca);
    return false;
  }
  if (!ca.active) {
    ca.fault.clear();
    ca.key_id = ca.authority->key.id();
    ca.lineage = lineage_of(ca);
    cas_.activate(ca);
    ca.held = find_held(parts_.database, ca, cas_);
  }
  return true;
}

void CertificateChain::read_certificate(Ca& ca) {
  const rpki::Bytes encoded = parts_.local.objects().must_get(ca.certificate);
  const rpki::Authority& issuer = *ca.parent->authority;
  try {
    ca.authority = std::make_unique<rpki::Authority>(
        check_certificate(encoded, issuer, verifier_for(issuer.key)));
  } catch (const rpki::BadInput& fault) {
    ca.dead_end = true;
    if (rpki::is_router_certificate(encoded)) return;
    ca.fault = fault.what();
    parts_.log.warning("{}: {}", ca.certificate_uri, ca.fault);
  }
}

}  // namespace mesh
