#include "node/rtr/cache.h"

namespace node::rtr {
namespace {

/// Changed payloads, and providers. That is days of the real RPKI.
constexpr std::size_t most_weight = 100'000;
constexpr mesh::Reading for_routers = mesh::Reading::with_exceptions;

template <typename Payload>
void edit_sorted(PduRows<Payload>& rows, std::vector<Pdu<Payload>> removed,
                 std::vector<Pdu<Payload>> added) {
  std::ranges::sort(removed, std::less<>());
  std::ranges::sort(added, std::less<>());
  rows.edit(removed, added);
}

template <typename Payload>
PduRows<Payload> announce_all(const mesh::Payloads& payloads) {
  std::vector<Pdu<Payload>> all;
  mesh::PayloadReader<Payload> reader(payloads, rpki::Time::min(), for_routers);
  while (auto entry = reader.next()) all.push_back({std::move(entry->payload)});
  PduRows<Payload> rows;
  edit_sorted(rows, {}, std::move(all));
  return rows;
}

template <typename Payload>
std::size_t weight_of(const Payload& payload) {
  if constexpr (std::is_same_v<Payload, rpki::Aspa>) {
    return payload.providers.size();
  } else {
    return 1;
  }
}

}  // namespace

template <typename Payload>
void Cache::advance(const mesh::Payloads& next, Pdus& all, Step& step) const {
  auto& changes = std::get<Changes<Payload>>(step.changes);
  changes = mesh::PayloadReader<Payload>::changes_between(*payloads_, next, for_routers);
  std::vector<Pdu<Payload>> removed;
  std::vector<Pdu<Payload>> added;
  for (const auto& [before, after] : changes) {
    if (before)
      step.weight += weight_of(removed.emplace_back(Pdu<Payload>{before->payload}).payload);
    if (after) step.weight += weight_of(added.emplace_back(Pdu<Payload>{after->payload}).payload);
  }
  edit_sorted(std::get<PduRows<Payload>>(all), std::move(removed), std::move(added));
}

void Cache::update(std::shared_ptr<const mesh::Payloads> payloads) {
  if (payloads == payloads_) return;
  Step step;
  if (payloads_) {
    auto all = std::make_shared<Pdus>(*everything_);
    advance<rpki::Vrp>(*payloads, *all, step);
    advance<rpki::RouterKey>(*payloads, *all, step);
    advance<rpki::Aspa>(*payloads, *all, step);
    everything_ = std::move(all);
  } else {
    everything_ = std::make_shared<Pdus>(announce_all<rpki::Vrp>(*payloads),
                                         announce_all<rpki::RouterKey>(*payloads),
                                         announce_all<rpki::Aspa>(*payloads));
  }
  payloads_ = std::move(payloads);
  if (step.weight == 0) return;
  ++serial_;
  weight_ += step.weight;
  steps_.push_back(std::move(step));
  for (; weight_ > most_weight; steps_.pop_front()) weight_ -= steps_.front().weight;
}

template <typename Payload>
PduRows<Payload> Cache::merge_last(std::size_t count) const {
  std::map<Payload, mesh::PayloadChange<Payload>> merged;
  for (std::size_t i = steps_.size() - count; i < steps_.size(); ++i) {
    for (const auto& change : std::get<Changes<Payload>>(steps_[i].changes)) {
      const Payload key = mesh::key_of((change.after ? change.after : change.before)->payload);
      merged.try_emplace(key, change).first->second.after = change.after;
    }
  }
  std::vector<Pdu<Payload>> pdus;
  for (const auto& [key, change] : merged) {
    // An ASPA replaces the one before it, with no withdrawal.
    if (change.after && (!change.before || change.before->payload != change.after->payload))
      pdus.push_back({change.after->payload});
    if (change.before && !change.after) pdus.push_back({key, false});
  }
  PduRows<Payload> rows;
  edit_sorted(rows, {}, std::move(pdus));
  return rows;
}

std::shared_ptr<const Pdus> Cache::changes_since(std::uint32_t serial) const {
  const std::uint32_t count = serial_ - serial;
  if (count > steps_.size()) return nullptr;
  return std::make_shared<Pdus>(merge_last<rpki::Vrp>(count), merge_last<rpki::RouterKey>(count),
                                merge_last<rpki::Aspa>(count));
}

}  // namespace node::rtr
