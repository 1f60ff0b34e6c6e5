#include "mesh/sources/erik/puller.h"

#include <utility>

namespace mesh {

Peer& Puller::add_peer(const std::string& url, Party party) {
  const SourceId id = ledger_queue_.new_source_id();
  Peer::Hooks hooks;
  hooks.on_state = [this](const Peer& peer) {
    ledger_queue_.post(input::PeerHeads{peer.id(), peer.state()});
  };
  hooks.on_polled = [this](const Peer& peer) {
    if (peer.polls().works) fetcher_.on_peer_works(peer.id());
    hooks_.on_rest();
  };
  const Policy& policy = context_.settings.policy;
  hooks.needed = [this, &policy] { return policy.trust_sources ? policy.fqdns : chain_fqdns_; };
  if (!policy.tals.empty()) {
    hooks.on_statement = [this](const Peer& peer, std::optional<Statement> statement) {
      ledger_queue_.post(input::Freshness{peer.id(), std::move(statement)});
    };
    hooks.on_anchor = [this](const Peer& peer, const store::Object& certificate,
                             const store::Anchor& listed) {
      const std::string name =
          fmt::format("{}: its trust anchor {}", peer.url(), certificate.hash().base64url());
      ledger_queue_.post(input::AnchorCertificate{certificate, name, listed.found_at, true});
    };
  }
  Peer& peer = peers_.try_emplace(id, context_, id, url, party, std::move(hooks)).first->second;
  fetcher_.add_peer(peer);
  peer.poll();
  return peer;
}

void Puller::remove_peer(SourceId id) {
  prefetcher_.remove_peer(id);
  fetcher_.remove_peer(id);
  patcher_.remove_peer(id);
  peers_.erase(id);
  ledger_queue_.post(input::SourceGone{id});
}

Peer* Puller::find(SourceId id) {
  const auto entry = peers_.find(id);
  return entry == peers_.end() ? nullptr : &entry->second;
}

void Puller::set_chain_fqdns(std::set<rpki::Fqdn> fqdns) {
  const bool has_grown = !std::ranges::includes(chain_fqdns_, fqdns);
  chain_fqdns_ = std::move(fqdns);
  if (!has_grown) return;
  for (auto& [id, peer] : peers_) peer.on_needs_grown();
}

void Puller::visit_polls(const VisitPolls& visit) const {
  for (const auto& [id, peer] : peers_)
    visit(id, peer.is_asked_for_more() ? PollRecord() : peer.polls(),
          [&url = peer.url()] { return url; });
}

void Puller::retry_failed() {
  for (auto& [id, peer] : peers_) {
    if (peer.polls().failed_at) peer.poll();
  }
}

void Puller::on_outcome(Outcome& outcome) {
  for (const Blame& blame : outcome.blames) {
    if (Peer* peer = find(blame.source)) peer->health().note_fault(Fault::lying, blame.reason);
  }
  if (outcome.locations) set_chain_fqdns(outcome.locations->fqdns);
  for (const Lag& lag : outcome.lags) {
    Peer* peer = find(lag.source);
    if (peer == nullptr) continue;
    prefetcher_.consider(lag, *peer, [this, fqdn = lag.fqdn] {
      return std::ranges::count_if(peers_, [&](const auto& entry) {
               return entry.second.heads().contains(fqdn);
             }) > 1;
    });
  }
  for (HeadMove& move : outcome.moves) {
    if (Peer* peer = find(move.source)) patcher_.consider(std::move(move), *peer);
  }
  fetcher_.apply(std::move(outcome.wants));
  patcher_.dispatch();
}

void Puller::forget_anchors() {
  for (auto& [id, peer] : peers_) peer.forget_anchors();
}

void Puller::poll_now() {
  for (auto& [id, peer] : peers_) {
    peer.health().forgive_failures();
    peer.poll();
  }
  fetcher_.retry_all();
}

bool Puller::is_busy() const {
  return is_fetching() ||
         std::ranges::any_of(peers_, [](const auto& entry) { return entry.second.is_polling(); });
}

}  // namespace mesh
