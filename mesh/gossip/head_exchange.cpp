#include "mesh/gossip/head_exchange.h"

#include <utility>

#include "mesh/gossip/timing.h"
#include "mesh/tree/responder.h"

namespace mesh {

HeadExchange::HeadExchange(Relay& relay, LinkManager& links, const Members& members)
    : relay_(relay), links_(links), members_(members) {
  relay.on_view([this](const View&) {
    announce_.start_within(next_announcement_ - runtime_.now(), [this] { announce(); });
  });
  poll_a_non_neighbour();
}

void HeadExchange::announce() {
  const auto before = std::exchange(announced_, relay_.view().get());
  const View& view = *announced_;
  if (!view.is_serving()) return;
  if (!before->is_serving() || before->anchors != view.anchors) {
    const rpki::Bytes ready = encode(Ready{tag_of(view.anchors)});
    for (const auto& [link, partner] : partners_) links_.send(link, ready);
    if (!before->is_serving()) return;  // They poll for the first heads.
  }

  if (!relay_.context().settings.announces) return;
  std::set<rpki::Fqdn> moved;
  for (const View* side : {before.get(), &view}) {
    for (const auto& [fqdn, head] : side->heads) {
      if (before->head_of(fqdn) != view.head_of(fqdn)) moved.insert(fqdn);
    }
  }
  for (const auto& [link, partner] : partners_) {
    // One who has announced this very head has nothing to learn from us.
    std::vector<rpki::Fqdn> untold;
    std::ranges::copy_if(moved, std::back_inserter(untold),
                         [&, peer = partner.peer](const auto& fqdn) {
                           return !view.head_of(fqdn) || peer == nullptr ||
                                  peer->head_of(fqdn) != view.head_of(fqdn);
                         });
    for (const rpki::Fqdn& fqdn : untold)
      links_.send(link, encode(HeadNews{fqdn, view.head_of(fqdn), fqdn != untold.back()}));
  }
  if (!moved.empty()) next_announcement_ = runtime_.now() + gossip::news_spacing;
}

void HeadExchange::on_up(const Neighbour& neighbour) {
  partners_[neighbour.link].member = neighbour.record.id;
  if (announced_->is_serving())
    links_.send(neighbour.link, encode(Ready{tag_of(announced_->anchors)}));
}

void HeadExchange::on_down(const Neighbour& neighbour) {
  stop_pulling(partners_.extract(neighbour.link).mapped());
}

void HeadExchange::on_ready(const Neighbour& neighbour, const Ready& ready) {
  Partner& partner = partners_.at(neighbour.link);
  if (std::exchange(partner.anchors_tag, ready.anchors_tag) == ready.anchors_tag) return;
  if (partner.peer != nullptr) {
    partner.peer->poll();
  } else {
    start_pulling(partner);
  }
}

void HeadExchange::on_news(const Neighbour& neighbour, const HeadNews& news) {
  if (Peer* peer = partners_.at(neighbour.link).peer)
    peer->on_announced(news.fqdn, news.head, news.has_more);
}

void HeadExchange::on_record(const Record& record) {
  for (auto& [link, partner] : partners_) {
    if (partner.member != record.id || !partner.anchors_tag) continue;
    if (partner.peer != nullptr && partner.peer->url() == record.url) continue;
    stop_pulling(partner);
    start_pulling(partner);
  }
}

void HeadExchange::start_pulling(Partner& partner) {
  const Member* member = members_.find(partner.member);
  if (member == nullptr || member->record->url.empty()) return;
  partner.peer = &relay_.puller().add_peer(member->record->url, Party::member);
  if (const auto known = reputations_.extract(partner.member))
    partner.peer->health().inherit(known.mapped());
}

void HeadExchange::stop_pulling(Partner& partner) {
  const Peer* peer = std::exchange(partner.peer, nullptr);
  if (peer == nullptr) return;
  std::erase_if(reputations_, [](const auto& entry) { return !entry.second.is_passed_over(); });
  if (peer->health().is_passed_over()) reputations_.emplace(partner.member, peer->health());
  relay_.puller().remove_peer(peer->id());
}

/// Neighbours are chosen without regard to what they carry or whether they are honest. Polling one
/// other member in turn finds what none of them has.
void HeadExchange::poll_a_non_neighbour() {
  guest_timer_.start(runtime_.jitter(relay_.context().settings.peer_interval()),
                     [this] { poll_a_non_neighbour(); });
  if (guest_.peer != nullptr && relay_.puller().is_fetching_from(guest_.peer->id())) return;
  stop_pulling(guest_);

  const auto is_good_source = [&](const auto& entry) {
    const Member* member = members_.find(entry.second.member);
    return entry.second.peer != nullptr && !entry.second.peer->health().is_passed_over() &&
           member != nullptr && member->record->interest == members_.self().interest;
  };
  const bool is_well_served = std::ranges::any_of(partners_, is_good_source);
  std::vector<MemberId> non_neighbours;
  for (const Member& member : members_.all()) {
    const bool could_help = !is_well_served || member.record->interest != members_.self().interest;
    if (could_help && member.state == MemberState::alive && !member.record->url.empty() &&
        links_.find(*member.record) == nullptr) {
      non_neighbours.push_back(member.record->id);
    }
  }
  if (non_neighbours.empty()) return;
  guest_.member = non_neighbours[runtime_.random_below(non_neighbours.size())];
  start_pulling(guest_);
}

}  // namespace mesh
