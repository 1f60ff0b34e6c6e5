#include "mesh/gate/certificate_chain.h"

#include <utility>

#include "mesh/gate/held.h"

namespace mesh {
namespace {

/// A hidden CA is judged by the point that will reveal it, although a later one may revoke it.
std::span<const rpki::SerialNumber> revocations_for(const Ca& ca) {
  if (ca.parent == nullptr) return {};
  for (const StagedPoint& point : ca.parent->staged) {
    if (ca.is_hidden && point.record.this_update >= ca.listed_since) return point.revoked;
  }
  return ca.parent->revoked;
}

}  // namespace

void CertificateChain::refresh(rpki::Time now) {
  for (std::size_t tal = 0; tal < anchors_.tals().size(); ++tal) {
    const Anchors::Choice* choice = anchors_.choose(tal, now);
    const auto is_chosen = [&](const Ca* ca) {
      return ca != nullptr && choice != nullptr && ca->certificate == choice->certificate.hash();
    };
    Root& root = roots_[tal];
    if (is_chosen(root.next)) continue;
    if (root.next != nullptr) points_.remove(*std::exchange(root.next, nullptr));
    if (root.served != nullptr) root.served->is_leaving = !is_chosen(root.served);
    if (is_chosen(root.served)) continue;
    if (choice != nullptr) {
      root = {root.served, &cas_.add(nullptr), parts_.updates.current(), parts_.updates.now()};
      root.next->tal = tal;
      root.next->certificate_uri = anchors_.tals()[tal].uris.front();
      root.next->certificate = choice->certificate.hash();
      root.next->authority = std::make_shared<rpki::Authority>(choice->authority);
      root.next->is_hidden = true;
      root.next->awaited_since = root.next_update;
    }
    if (choice == nullptr || root.served == nullptr) switch_to_next(root);
  }
}

bool CertificateChain::is_staging() const {
  return std::ranges::any_of(roots_,
                             [](const auto& entry) { return entry.second.next != nullptr; });
}

void CertificateChain::release(const Backlog& backlog) {
  for (auto& [tal, root] : roots_) {
    if (root.next != nullptr && may_switch(root, backlog)) switch_to_next(root);
  }
}

bool CertificateChain::may_switch(const Root& root, const Backlog& backlog) const {
  if (!root.served->serving ||
      parts_.updates.now() >= root.next_since + parts_.limits.withdrawal_delay)
    return true;
  // A certificate that takes resources away or names another manifest comes with changes below it.
  const rpki::Authority& next = *root.next->authority;
  const bool is_alike =
      root.next->has_point() && next.resources == root.served->authority->resources;
  return is_alike || (backlog.is_finished_up_to(root.next_update) &&
                      parts_.rounds.is_read_since(repository_of(next), root.next_since));
}

void CertificateChain::switch_to_next(Root& root) {
  if (root.next != nullptr) points_.reveal(*root.next);
  if (root.served != nullptr) points_.remove(*root.served);
  root = {root.next};
}

std::optional<rpki::Digest> CertificateChain::outgoing_anchor(std::size_t tal) const {
  const auto root = roots_.find(tal);
  if (root == roots_.end() || root->second.next == nullptr) return std::nullopt;
  return root->second.served->certificate;
}

bool CertificateChain::is_valid(Ca& ca, rpki::Time now) {
  if (!ca.authority && !ca.dead_end) read_certificate(ca);
  if (!ca.authority) return false;
  auto fault = chain_fault(*ca.authority, revocations_for(ca), now);
  if (!fault && cas_.renewed_by(ca) != nullptr) {
    ca.fault.clear();
    return false;  // See Points::renew_children.
  }
  ca.is_fault_disputed = !fault || now < ca.authority->validity.from;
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
  try {
    if (auto checked = parts_.checks.certificate(ca.certificate, ca.parent->authority)) {
      ca.authority = std::make_shared<rpki::Authority>(
          within_issuer(std::move(*checked), *ca.parent->authority));
    }
  } catch (const rpki::BadInput& fault) {
    ca.dead_end = true;
    if (rpki::is_router_certificate(parts_.local.objects().must_get(ca.certificate))) return;
    ca.fault = fault.what();
    ca.is_fault_disputed = !fault.is_outright;
    parts_.log.warning("{}: {}", ca.certificate_uri, ca.fault);
  }
}

}  // namespace mesh
