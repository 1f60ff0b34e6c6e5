#include "mesh/ledger/inputs.h"

namespace mesh {

Inputs::Inputs(const Settings& settings, Log& log, const store::Heads& own_heads)
    : rounds{.follows_certificates = settings.origins},
      anchors(settings.policy.tals),
      trees(settings.limits, wants, step, blames, own_heads,
            {.offer = std::bind_front(&Inputs::add, this),
             .withdraw = std::bind_front(&Inputs::withdraw, this)}),
      policy_(settings.policy),
      log_(log) {
  if (!policy_.trust_sources || !policy_.fqdns.empty())
    trees.set_needed(policy_.trust_sources ? policy_.fqdns : std::set<rpki::Fqdn>());
}

void Inputs::add(const Update& update, const Offer& offer, UpdateNumber since) {
  step.sources.insert(update.source);
  const OfferBook::News news = offers.add(update, offer);
  if (!offer.claim && !policy_.trust_sources) maybe_unclaimed_.insert(offer.uri);
  if (gate_ != nullptr) gate_->on_offer(update, offer, news, since);
}

void Inputs::withdraw(SourceId source, const Offer& offer) {
  if (offers.remove(source, offer) && gate_ != nullptr) gate_->on_withdrawn(offer);
}

void Inputs::take(const input::Offers& input) {
  for (const Offer& offer : input.withdrawn) withdraw(input.source, offer);
  for (const Offer& offer : input.offered) add({input.source, step.number}, offer, step.number);
}

void Inputs::take(const input::Folder& input) {
  folders[input.source] = input.tree;
  if (gate_ != nullptr) gate_->on_rescan();
}

void Inputs::take(const input::AnchorCertificate& input) {
  try {
    const bool is_ours = anchors.offer(input.certificate, input.found_at, step.time);
    rpki::require(is_ours || input.may_be_foreign, "its key is in no TAL (RFC 8630 section 3)");
  } catch (const rpki::BadInput& fault) {
    if (!input.name.empty()) log_.warning("{}: {}", input.name, fault.what());
  }
}

void Inputs::take(const input::Freshness& input) {
  if (input.statement) {
    notes.copies.erase(input.source);
    notes.statements.insert_or_assign(input.source,
                                      SourceNotes::Heard{*input.statement, step.number});
  }
  if (input.statement || notes.copies.insert(input.source).second) notes.has_news = true;
}

void Inputs::take(const input::SourceGone& input) {
  const bool is_peer = trees.remove_source(input.source);
  step.sources.erase(input.source);
  folders.erase(input.source);
  notes.origins.erase(input.source);
  notes.copies.erase(input.source);
  notes.statements.erase(input.source);
  // A peer's offers have gone with its trees, which spares a search of all.
  if (!is_peer) take(input::Offers{input.source, offers.offers_of(input.source)});
}

void Inputs::take(const Unavailable& object) {
  for (const WaiterId waiter : wants.waiters(object.hash)) {
    trees.on_unavailable(waiter, object);
    gate_->on_unavailable(waiter, object);
  }
}

void Inputs::take(const input::OriginRead& input) {
  notes.origins[input.source] = input.name;
  notes.reads[input.name] = input.read;
  notes.has_news = true;
}

void Inputs::take(const input::OriginGone& input) {
  rounds.started.erase(input.source);
  rounds.last_read.erase(input.name);
  notes.reads.erase(input.name);
  if (const auto place = rpki::RsyncUri::parse(input.name)) notes.host_keys.erase(*place);
}

void Inputs::on_arrived(const rpki::Digest& hash) {
  for (const WaiterId waiter : wants.settle(hash)) {
    trees.on_arrived(waiter, hash);
    gate_->on_arrived(waiter, hash);
  }
}

void Inputs::connect(Gate* gate) {
  gate_ = gate;
  wants.clear();
  trees.restart(gate != nullptr ? &gate->parts().local.objects() : nullptr);
}

void Inputs::report_unclaimed() {
  for (const rpki::RsyncUri& uri : std::exchange(maybe_unclaimed_, {})) {
    if (!gate_->cas().is_claimed(uri) && !offers.at(uri, {}).empty())
      log_.info("{}: is not served: no valid CA certificate names it as its manifest", uri.str());
  }
}

}  // namespace mesh
