#include "mesh/gate/gate.h"

#include "mesh/gate/certificate_chain.h"
#include "mesh/gate/trusted_sources.h"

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

std::unique_ptr<TrustModel> make_trust_model(const GateParts& parts, const Anchors& anchors,
                                             CaTree& cas, Points& points) {
  if (parts.policy.trust_sources) return std::make_unique<TrustedSources>(parts, cas, points);
  return std::make_unique<CertificateChain>(parts, anchors, cas, points);
}

}  // namespace

Gate::Gate(const GateParts& parts, const Anchors& anchors, PointListener listener)
    : parts_(parts),
      anchors_(anchors),
      cas_(parts.wants, parts.limits),
      points_(parts_, cas_, std::move(listener)),
      trust_(make_trust_model(parts_, anchors, cas_, points_)) {}

void Gate::on_offer(const Update& update, const Offer& offer, OfferBook::News news) {
  if (news == OfferBook::News::none) return;
  if (news == OfferBook::News::new_offer) trust_->on_new_offer(offer);
  for (Ca* ca : cas_.claimants(offer)) {
    for (StagedPoint& point : ca->staged) {
      if (point.record.hash != offer.hash) continue;
      point.updates.push_back(update);
      if (!point.round_started) point.round_started = parts_.rounds.earliest_start(point.updates);
    }
    const store::HeldManifest* latest = ca->latest();
    if (offer.claim && compare(*offer.claim, latest) == Succession::lags)
      parts_.updates.defer(update, parts_.offers.updates_of(latest->uri, ca->key_id, latest->hash));
    if (news != OfferBook::News::new_offer && ca->offers.empty()) continue;
    ca->awaited_since = std::min(ca->awaited_since, update.number);
    cas_.enqueue_for_news(*ca);
  }
}

void Gate::on_withdrawn(const Offer& offer) {
  for (Ca* ca : cas_.claimants(offer)) {
    if (!ca->offers.empty()) cas_.enqueue(*ca);
  }
}

void Gate::on_arrived(WaiterId waiter, const rpki::Digest& hash) {
  Ca* ca = cas_.find(waiter);
  if (ca == nullptr) return;
  for (OfferState& offer : ca->offers) {
    if (offer.awaited.erase(hash) > 0 && offer.awaited.empty()) cas_.enqueue_for_news(*ca);
  }
}

void Gate::on_unavailable(WaiterId waiter, const Unavailable& object) {
  Ca* ca = cas_.find(waiter);
  if (ca == nullptr) return;
  if (excuse(*ca, object.hash, parts_.wants)) cas_.enqueue_for_news(*ca);
  if (note_unavailable(*ca, object, parts_.log) && ca->held && ca->held->forgotten)
    cas_.enqueue(*ca);
  if (!ca->queued) cas_.note_waiting(*ca);
}

void Gate::on_rescan() {
  for (const auto& [id, ca] : cas_.waiting()) {
    if (std::ranges::any_of(ca->offers, &OfferState::is_stuck)) cas_.enqueue(*ca);
  }
}

void Gate::on_forgotten(std::span<const store::HeldManifest> records) {
  std::set<rpki::Digest> hashes;
  for (const store::HeldManifest& held : records) hashes.insert(held.hash);
  for (const auto& entry : cas_.all()) {
    Ca& ca = *cas_.find(entry.first);
    if (!ca.held || !hashes.contains(ca.held->hash)) continue;
    ca.held->forgotten = true;
    if (ca.is_hidden) points_.stop_serving(ca);
    points_.clear_conflicts(ca);
    cas_.enqueue(ca);
  }
}

void Gate::run(rpki::Time now, std::size_t most) {
  trust_->refresh(now);
  cas_.enqueue_due(now);
  while (most > 0 && has_work()) most -= judge_batch(now, most);
}

/// Returns how many pieces of work it has done.
std::size_t Gate::judge_batch(rpki::Time now, std::size_t most) {
  std::size_t done = 0;
  std::vector<WaiterId> unfinished;
  for (; done < most; ++done) {
    if (trust_->has_work()) {
      trust_->work();
    } else if (Ca* ca = cas_.dequeue()) {
      if (!judge(*ca, now)) unfinished.push_back(ca->id);
    } else {
      break;
    }
  }
  // A new CA takes three rounds: for its certificate, its manifest and its CRL.
  while (!unfinished.empty()) {
    parts_.checks.run();
    std::erase_if(unfinished, [&](WaiterId id) {
      Ca* ca = cas_.find(id);
      return ca == nullptr || judge(*ca, now);
    });
  }
  parts_.checks.forget_answers();
  return done;
}

std::optional<rpki::Time> Gate::next_wake(rpki::Time now) const {
  return earlier(cas_.next_wakes().lapse, next_wake_beyond_lapses(now));
}

std::optional<rpki::Time> Gate::next_wake_beyond_lapses(rpki::Time now) const {
  return earlier(cas_.next_wakes().other, anchors_.next_change(now));
}

void Gate::add_pending_offers(Backlog& backlog) const {
  for (const auto& [id, ca] : cas_.waiting()) {
    for (const OfferState& offer : ca->offers) {
      if (!offer.is_pending) continue;
      for (const OfferBook::Entry& entry : offer.entries) {
        for (const auto& [source, number] : entry.updates)
          backlog.add({source, std::min(number, ca->awaited_since)});
      }
    }
  }
}

void Gate::release(const Backlog& backlog) {
  trust_->release(backlog);
  points_.release(backlog);
}

/// Returns false if the CA has to wait for a check.
bool Gate::judge(Ca& ca, rpki::Time now) {
  const std::uint64_t unanswered = parts_.checks.unanswered();
  Wakes wakes = trust_->is_valid(ca, now) ? choose_point(ca, now) : Wakes();
  if (parts_.checks.unanswered() != unanswered) return false;
  if (ca.authority) wakes.other = earlier(wakes.other, next_edge(ca.authority->validity, now));
  cas_.set_wakes(ca, wakes);
  cas_.note_waiting(ca);
  trust_->on_judged(ca);
  return true;
}

/// Returns when to look again.
Wakes Gate::choose_point(Ca& ca, rpki::Time now) {
  points_.expire(ca, now);
  points_.add_crowded_out(ca);
  const Issuer issuer{ca.key_id, ca.authority};
  for (;;) {
    Admission admission(parts_, ca, now, issuer);
    if (auto admitted = admission.run()) {
      points_.install(ca, std::move(*admitted));
    } else {
      Wakes wakes{.other = admission.retry_at()};
      std::optional<rpki::Time>& wake = ca.children.empty() ? wakes.lapse : wakes.other;
      if (ca.held && is_binding(*ca.held, now)) wake = earlier(wake, ca.held->expires + 1s);
      for (const StagedPoint& point : ca.staged) wake = earlier(wake, point.record.expires + 1s);
      return wakes;
    }
  }
}

}  // namespace mesh
