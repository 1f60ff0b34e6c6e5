#include "mesh/gate/gate.h"

#include "rpki/base/error.h"

namespace mesh {

Gate::Gate(const GateParts& parts) : parts_(parts) {
  if (!parts_.policy.trust_sources) return;
  for (store::HeldManifest& held : store::load_held_under(parts_.database, "")) {
    if (held.lineage != lineage_of(held.aki, held.uri) || !parts_.policy.carries(held.uri.host()))
      continue;
    Ca& ca = trusted_ca(held.aki, held.uri);
    if (!ca.held || ca.held->this_update < held.this_update) ca.held = std::move(held);
  }
  parts_.offers.for_each([&](const rpki::RsyncUri& uri, const OfferBook::Entry& offer) {
    unassigned_.push_back({uri, offer.hash, offer.claim});
  });
}

void Gate::on_offer(const Update& update, const Offer& offer, OfferBook::News news,
                    UpdateNumber since) {
  if (news == OfferBook::News::none) return;
  const bool is_new = news == OfferBook::News::new_offer;
  if (is_new && parts_.policy.trust_sources) unassigned_.push_back(offer);
  for (Ca* ca : cas_.claimants(offer.uri, offer.aki())) {
    parts_.published.on_offer(ca->id, update, offer.hash);
    if (!is_new && ca->offers.empty()) continue;
    ca->awaited_since = std::min(ca->awaited_since, since);
    cas_.enqueue_for_news(*ca);
  }
}

void Gate::on_withdrawn(const Offer& offer) {
  for (Ca* ca : cas_.claimants(offer.uri, offer.aki())) {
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
  if (!ca->is_queued) cas_.note_waiting(*ca);
}

void Gate::on_rescan() {
  for (const auto& [id, ca] : cas_.waiting()) {
    if (std::ranges::any_of(ca->offers, &OfferState::is_stuck)) cas_.enqueue(*ca);
  }
}

void Gate::on_late_file(const rpki::RsyncUri& place, const rpki::KeyId& aki) {
  for (Ca* ca : cas_.claimants(place, aki)) {
    if (ca->point) chain_.weigh_again(*ca);
  }
}

void Gate::forget(const std::function<bool(const rpki::RsyncUri&)>& is_meant) {
  for (const auto& entry : cas_.all()) {
    Ca& ca = *cas_.find(entry.first);
    if (!ca.held || !is_meant(ca.held->uri)) continue;
    ca.held->forgotten = true;
    chain_.clear_conflicts(ca);
    cas_.enqueue(ca);
  }
}

void Gate::assign(const Offer& offer) {
  if (!parts_.policy.carries(offer.uri.host())) return;
  try {
    if (offer.claim) {
      trusted_ca(offer.claim->aki, offer.uri);
    } else if (const auto bytes = parts_.local.read(offer.hash, offer.uri, {})) {
      trusted_ca(rpki::parse_signed_object(*bytes).ee.aki.value_or(rpki::KeyId()), offer.uri);
    }
  } catch (const rpki::BadInput& fault) {
    parts_.log.warning("{}: {}", offer.uri.str(), fault.what());
  }
}

/// Finds it or makes it, and queues it.
Ca& Gate::trusted_ca(const rpki::KeyId& aki, const rpki::RsyncUri& place) {
  const rpki::Digest lineage = lineage_of(aki, place);
  Ca*& ca = trusted_[lineage];
  if (ca == nullptr) {
    ca = &cas_.add(nullptr);
    ca->key_id = aki;
    ca->lineage = lineage;
    cas_.set_valid(*ca);
    parts_.published.add(*ca, lineage);
  }
  cas_.add_place(*ca, place);
  cas_.enqueue(*ca);
  return *ca;
}

void Gate::run(std::size_t most) {
  chain_.follow_anchors();
  cas_.enqueue_due(parts_.step.time);
  for (; most > 0 && !unassigned_.empty(); --most, unassigned_.pop_front())
    assign(unassigned_.front());
  while (most > 0 && cas_.has_work()) most -= judge_batch(most);
  if (!has_work()) chain_.share_repositories();
}

/// Returns how many CAs it has judged.
std::size_t Gate::judge_batch(std::size_t most) {
  std::size_t done = 0;
  std::vector<CaId> unfinished;
  for (; done < most; ++done) {
    const Ca* ca = cas_.dequeue(unfinished.empty());
    if (ca == nullptr) break;
    if (const CaId id = ca->id; !judge(id)) unfinished.push_back(id);
  }
  // A new CA takes three rounds: for its certificate, its manifest and its CRL.
  while (!unfinished.empty()) {
    parts_.checks.run();
    std::erase_if(unfinished, std::bind_front(&Gate::judge, this));
  }
  parts_.checks.forget_answers();
  return done;
}

/// Returns false if the CA has to wait for a check.
bool Gate::judge(CaId id) {
  Ca* ca = cas_.find(id);
  if (ca == nullptr) return true;
  const std::uint64_t unanswered = parts_.checks.unanswered();
  Wakes wakes;
  if (parts_.policy.trust_sources || chain_.is_valid(*ca)) wakes = choose_point(*ca);
  if (parts_.checks.unanswered() != unanswered) return false;
  if (cas_.find(id) == nullptr) return true;
  rpki::invariant((ca->is_valid || (!ca->point && ca->offers.empty())) &&
                  (ca->point || ca->children.empty()));
  if (ca->authority)
    wakes.other = std::min(wakes.other, ca->authority->validity.next_edge(parts_.step.time));
  cas_.set_wakes(*ca, wakes);
  if (!ca->is_queued) cas_.note_waiting(*ca);
  if (parts_.policy.trust_sources && !ca->point && ca->offers.empty()) {
    trusted_.erase(ca->lineage);
    chain_.remove(*ca, Edition());
  }
  return true;
}

/// Returns when to look again.
Wakes Gate::choose_point(Ca& ca) {
  chain_.review_point(ca);
  for (;;) {
    Admission admission(parts_, ca);
    if (auto admitted = admission.run()) {
      chain_.install(ca, std::move(*admitted));
      if (!ca.point->is_restored || ca.children.empty()) continue;
      // What was published below it must be there again before a newer manifest can drop it.
      cas_.enqueue_last(ca);
      return {};
    }
    Wakes wakes{.other = admission.retry_at()};
    rpki::Time& wake = ca.children.empty() ? wakes.lapse : wakes.other;
    if (ca.held && is_binding(*ca.held, parts_.step.time))
      wake = std::min(wake, ca.held->expires + 1s);
    return wakes;
  }
}

void Gate::add_pending_offers(Backlog& backlog) const {
  for (const auto& [id, ca] : cas_.waiting()) {
    for (const OfferState& offer : ca->offers) {
      if (!offer.is_pending) continue;
      for (const auto& [source, number] : offer.updates())
        backlog.add({source, std::min(number, ca->awaited_since)});
    }
  }
}

}  // namespace mesh
