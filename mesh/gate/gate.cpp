#include "mesh/gate/gate.h"

#include <utility>

#include "mesh/gate/held.h"

namespace mesh {
namespace {

std::optional<rpki::Time> earlier(std::optional<rpki::Time> a, std::optional<rpki::Time> b) {
  return a && b ? std::min(a, b) : std::max(a, b);
}

/// When a validity next begins or ends.
std::optional<rpki::Time> next_edge(const rpki::Validity& validity, rpki::Time now) {
  if (now > validity.until) return std::nullopt;
  return now < validity.from ? validity.from : validity.until + 1s;
}

bool is_fetching(const Ca& ca) {
  return std::ranges::any_of(ca.attempts,
                             [](const auto& entry) { return !entry.second.awaited.empty(); });
}

}  // namespace

Gate::Gate(const GateParts& parts, const Anchors& anchors, Verdicts verdicts)
    : parts_(parts),
      anchors_(anchors),
      verdicts_(std::move(verdicts)),
      cas_(parts.wants, parts.limits) {
  if (parts_.policy.trust_sources) trusted_.emplace(parts_, cas_);
}

void Gate::on_offer(const Offer& offer, OfferBook::News news) {
  if (news == OfferBook::News::none) return;
  if (trusted_ && news == OfferBook::News::new_offer) trusted_->on_offer(offer);
  for (Ca* ca : cas_.claimants(offer.uri)) {
    if (news == OfferBook::News::new_offer || !ca->attempts.empty()) cas_.enqueue(*ca);
  }
}

void Gate::on_withdrawn(const rpki::RsyncUri& uri) {
  for (Ca* ca : cas_.claimants(uri)) {
    if (!ca->attempts.empty()) cas_.enqueue(*ca);
  }
}

void Gate::on_arrived(WaiterId waiter, const rpki::Digest& hash) {
  Ca* ca = cas_.find(waiter);
  if (ca == nullptr) return;
  for (auto& [key, attempt] : ca->attempts) {
    if (attempt.awaited.erase(hash) > 0 && attempt.awaited.empty()) cas_.enqueue(*ca);
  }
}

void Gate::on_unavailable(WaiterId waiter, const rpki::Digest& hash, std::string_view cause) {
  Ca* ca = cas_.find(waiter);
  if (ca == nullptr || !Admission::note_unavailable(*ca, hash, cause, parts_.log)) return;
  note_waiting(*ca);
  if (ca->held && ca->held->forgotten) cas_.enqueue(*ca);
}

void Gate::on_rescan() {
  for (const WaiterId id : stuck_) cas_.enqueue(*cas_.find(id));
}

void Gate::on_forgotten(std::span<const store::HeldManifest> records) {
  std::set<rpki::Digest> hashes;
  for (const store::HeldManifest& held : records) hashes.insert(held.hash);
  for (const auto& entry : cas_.all()) {
    Ca& ca = *cas_.find(entry.first);
    if (!ca.held || !hashes.contains(ca.held->hash)) continue;
    ca.held->forgotten = true;
    clear_conflicts(ca);
    cas_.enqueue(ca);
  }
}

std::size_t Gate::offers_of_held(const Ca& ca) const {
  std::size_t sources = 0;
  if (!ca.held) return sources;
  for (const OfferBook::Entry* offer : parts_.offers.at(ca.held->uri, ca.key_id)) {
    if (offer->hash == ca.held->hash) sources += offer->sources.size();
  }
  return sources;
}

std::size_t Gate::support(const Ca& ca) const {
  return offers_of_held(ca) + (!trusted_ || trusted_->key_of(ca) != nullptr ? 1 : 0);
}

void Gate::drop_unoffered(const std::set<rpki::Fqdn>& fqdns) {
  for (const auto& entry : cas_.all()) {
    Ca& ca = *cas_.find(entry.first);
    if (!trusted_ || !ca.held || !fqdns.contains(ca.held->uri.host()) || offers_of_held(ca) > 0)
      continue;
    const bool has_offers = std::ranges::any_of(ca.places, [&](const rpki::RsyncUri& place) {
      return !parts_.offers.at(place, ca.key_id).empty();
    });
    if (has_offers && trusted_->key_of(ca) != nullptr) continue;
    drop_held(ca);
    cas_.enqueue(ca);
  }
}

void Gate::run(rpki::Time now, std::size_t most) {
  if (trusted_) {
    for (const rpki::Tal& tal : anchors_.tals()) trusted_->learn(tal.key);
  } else {
    follow_anchors(now);
  }
  cas_.enqueue_due(now);
  for (std::size_t judged = 0; judged < most; ++judged) {
    for (const WaiterId id : trusted_ ? trusted_->take_rekeyed() : std::vector<WaiterId>()) {
      if (Ca* ca = cas_.find(id)) {
        stop_serving(*ca);
        Admission::give_up_all(*ca, parts_.wants);
      }
    }
    if (trusted_ && trusted_->has_work()) {
      trusted_->assign_next();
    } else if (Ca* ca = cas_.dequeue()) {
      judge(*ca, now);
    } else {
      break;
    }
  }
}

std::optional<rpki::Time> Gate::next_wake(rpki::Time now) const {
  return earlier(cas_.next_wake(), anchors_.next_change(now));
}

void Gate::follow_anchors(rpki::Time now) {
  for (std::size_t tal = 0; tal < anchors_.tals().size(); ++tal) {
    const Anchors::Choice* choice = anchors_.choose(tal, now);
    Ca*& root = roots_[tal];
    if (root != nullptr && choice != nullptr && root->certificate == choice->certificate.hash())
      continue;
    if (root != nullptr) remove(*std::exchange(root, nullptr));
    if (choice == nullptr) continue;
    root = &cas_.add(nullptr);
    root->tal = tal;
    root->certificate_uri = anchors_.tals()[tal].uris.front();
    root->certificate = choice->certificate.hash();
    root->authority = std::make_unique<rpki::Authority>(choice->authority);
  }
}

void Gate::judge(Ca& ca, rpki::Time now) {
  std::optional<rpki::Time> wake;
  if (trusted_ || has_valid_certificate(ca, now)) wake = choose_point(ca, now);
  if (ca.authority) wake = earlier(wake, next_edge(ca.authority->validity, now));
  cas_.set_wake(ca, wake);
  note_waiting(ca);

  if (trusted_ && !ca.held && ca.attempts.empty()) {
    trusted_->erase(ca);
    remove(ca);
  }
}

bool Gate::has_valid_certificate(Ca& ca, rpki::Time now) {
  if (!ca.authority && !ca.dead_end) check_certificate(ca);
  if (ca.dead_end) return false;
  if (auto fault = current_fault(ca, now)) {
    if (*fault != ca.fault) parts_.log.warning("{}: {}", ca.certificate_uri, *fault);
    ca.fault = std::move(*fault);
    retire(ca);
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

void Gate::check_certificate(Ca& ca) {
  const rpki::Bytes encoded = parts_.local.objects().must_get(ca.certificate);
  const rpki::Authority& issuer = *ca.parent->authority;
  try {
    ca.authority = std::make_unique<rpki::Authority>(
        rpki::check_child(rpki::parse_certificate(encoded), issuer, verifier_for(issuer.key)));
  } catch (const rpki::BadInput& fault) {
    ca.dead_end = true;
    if (rpki::is_router_certificate(encoded)) return;
    ca.fault = fault.what();
    parts_.log.warning("{}: {}", ca.certificate_uri, ca.fault);
  }
}

std::optional<std::string> Gate::current_fault(Ca& ca, rpki::Time now) {
  if (ca.parent != nullptr &&
      std::ranges::binary_search(ca.parent->revoked, ca.authority->serial)) {
    return "is revoked (RFC 6487 section 7.2)";
  }
  if (auto fault = rpki::date_fault(ca.authority->validity, now)) return fault;
  return ca.active ? std::nullopt : cas_.obstacle(ca);
}

/// Returns when to look again.
std::optional<rpki::Time> Gate::choose_point(Ca& ca, rpki::Time now) {
  const bool lapsed = ca.serving && ca.held && !is_binding(*ca.held, now);
  if (lapsed) {
    if (!ca.held->forgotten) {
      parts_.log.warning("{}: expired at {}, and is no longer served", ca.held->uri.str(),
                         rpki::to_rfc3339(ca.held->expires));
    }
    stop_serving(ca);
  }

  for (;;) {
    Admission admission(parts_, ca, now, [&] { return issuer_of(ca); });
    auto admitted = admission.run();
    const auto attempt =
        ca.held ? ca.attempts.find({ca.held->hash, ca.held->uri}) : ca.attempts.end();
    if (!admitted && attempt != ca.attempts.end() && attempt->second.forged) {
      drop_held(ca);  // It was admitted before its key was known.
      continue;
    }
    if (!admitted) {
      const bool expires = ca.held && is_binding(*ca.held, now);
      return earlier(admission.retry_at(),
                     expires ? std::optional(ca.held->expires + 1s) : std::nullopt);
    }
    install(ca, std::move(*admitted));
  }
}

void Gate::install(Ca& ca, Admitted point) {
  const CheckedManifest& manifest = *point.manifest;
  verdicts_.serve(manifest);
  if (std::exchange(ca.serving, true) && ca.held) verdicts_.withdraw(ca.held->hash);
  ++admitted_;

  if (!ca.held || ca.held->hash != manifest.ref.hash || ca.held->forgotten) {
    if (ca.held) {
      const auto names = ca.authority ? std::span(ca.places) : std::span(&manifest.uri, 1);
      if (filename_changed(*ca.held, names)) {
        parts_.alerts.announce(AlertKind::manifest_filename_changed, manifest.uri.str(),
                               fmt::format("takes the place of {}; its number, {}, is not compared "
                                           "with {} (RFC 9981 section 2)",
                                           ca.held->uri.str(), manifest.ref.number.decimal(),
                                           ca.held->number.decimal()));
      }
      if (ca.held->uri != manifest.uri) store::erase_held(parts_.database, *ca.held);
    }
    clear_conflicts(ca);
    ca.held =
        store::HeldManifest{ca.key_id,         ca.lineage,          manifest.uri,
                            manifest.ref.hash, manifest.ref.number, manifest.content.validity.from,
                            point.expires};
    store::save_held(parts_.database, *ca.held);
  }
  ca.crl = manifest.crl.hash;
  if (ca.authority) update_children(ca, manifest, std::move(point.crl));
  if (trusted_) trusted_->learn_from(manifest);
}

void Gate::update_children(Ca& ca, const CheckedManifest& manifest, rpki::Crl crl) {
  auto before = std::exchange(ca.children, {});
  for (const rpki::ManifestFile& file : manifest.content.files) {
    if (!file.name.ends_with(".cer") || ca.children.contains(file.hash)) continue;
    if (auto kept = before.extract(file.hash)) {
      Ca& child = *kept.mapped();
      ca.children.insert(std::move(kept));
      if (child.authority && crl.revokes(child.authority->serial) !=
                                 std::ranges::binary_search(ca.revoked, child.authority->serial)) {
        cas_.enqueue(child);
      }
      continue;
    }
    Ca& child = cas_.add(&ca);
    child.certificate_uri = manifest.uri.sibling(file.name).str();
    child.certificate = file.hash;
    ca.children.emplace(file.hash, &child);
  }
  for (const auto& [hash, dropped] : before) remove(*dropped);
  ca.revoked = ca.children.empty() ? std::vector<rpki::SerialNumber>() : std::move(crl.revoked);
}

void Gate::note_waiting(const Ca& ca) {
  const bool stuck =
      std::ranges::any_of(ca.attempts, [](const auto& entry) { return entry.second.stuck; });
  const bool in_transition = ca.held && !ca.serving && !stuck && is_fetching(ca);
  for (const auto& [set, member] :
       {std::pair(&stuck_, stuck), std::pair(&in_transition_, in_transition)}) {
    if (member) {
      set->insert(ca.id);
    } else {
      set->erase(ca.id);
    }
  }
}

void Gate::clear_conflicts(const Ca& ca) {
  for (const rpki::RsyncUri& place : ca.places)
    parts_.alerts.clear(AlertKind::manifest_conflict, place.str());
}

void Gate::drop_held(Ca& ca) {
  stop_serving(ca);
  if (ca.held) store::erase_held(parts_.database, *ca.held);
  ca.held.reset();
}

Issuer Gate::issuer_of(const Ca& ca) {
  const rpki::PublicKey* key = trusted_ ? trusted_->key_of(ca) : &ca.authority->key;
  return {ca.key_id, ca.authority.get(), key != nullptr ? &verifier_for(*key) : nullptr};
}

// NOLINTBEGIN(misc-no-recursion): as deep as the chain, which max-ca-depth bounds.
void Gate::stop_serving(Ca& ca) {
  for (const auto& [hash, child] : std::exchange(ca.children, {})) remove(*child);
  if (std::exchange(ca.serving, false) && ca.held) {
    verdicts_.withdraw(ca.held->hash);
    clear_conflicts(ca);
  }
  ca.revoked = std::vector<rpki::SerialNumber>();
}

void Gate::retire(Ca& ca) {
  stop_serving(ca);
  Admission::give_up_all(ca, parts_.wants);
  ca.held.reset();
  cas_.deactivate(ca);
  note_waiting(ca);
}

void Gate::remove(Ca& ca) {
  retire(ca);
  cas_.erase(ca);
}
// NOLINTEND(misc-no-recursion)

const rpki::Verifier& Gate::verifier_for(const rpki::PublicKey& key) {
  if (!verifiers_.empty() && verifiers_.front().key() == key) return verifiers_.front();
  if (verifiers_.size() < 2 || verifiers_.back().key() != key) {
    if (verifiers_.size() == 2) verifiers_.pop_back();
    verifiers_.emplace_back(key);
  }
  std::swap(verifiers_.front(), verifiers_.back());
  return verifiers_.front();
}

}  // namespace mesh
