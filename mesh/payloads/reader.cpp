#include "mesh/payloads/reader.h"

namespace mesh {
namespace {

/// Takes `other` into `entry` if the two are one payload, and returns whether they are.
template <typename Payload>
bool absorb(Validated<Payload>& entry, const Validated<Payload>& other) {
  if (entry.payload != other.payload) return false;
  if (other.expires > entry.expires) entry = other;
  return true;
}

bool absorb(Validated<rpki::Aspa>& entry, const Validated<rpki::Aspa>& other) {
  if (entry.payload.customer != other.payload.customer) return false;
  std::vector<std::uint32_t>& providers = entry.payload.providers;
  if (providers.size() > most_providers) return true;
  std::ranges::set_union(std::exchange(providers, {}), other.payload.providers,
                         std::back_inserter(providers));
  if (providers.size() > 1) std::erase(providers, 0U);
  entry.expires = std::min(entry.expires, other.expires);
  return true;
}

template <typename Payload>
bool is_usable(const Payload& payload) {
  if constexpr (std::is_same_v<Payload, rpki::Aspa>) {
    return payload.providers.size() <= most_providers;
  } else {
    return true;
  }
}

/// What tells a payload from others. Its first row is not less than this.
template <typename Payload>
Payload key_of(const Payload& payload) {
  if constexpr (std::is_same_v<Payload, rpki::Aspa>) {
    return {payload.customer};
  } else {
    return payload;
  }
}

}  // namespace

template <typename Payload>
const PayloadRow<Payload>* PayloadReader<Payload>::peek() {
  for (; const auto* row = cursor_.get(); cursor_.advance()) {
    if (only_ && key_of(row->payload) != *only_) break;
    if (std::is_same_v<Payload, rpki::Vrp> && payloads_.tals[row->tal].is_as0()) continue;
    if (std::exchange(ca_, row->ca) != row->ca) ca_expires_ = payloads_.expiry_of(ca_);
    if (std::min(row->expires, ca_expires_) >= now_) return row;
  }
  return nullptr;
}

template <typename Payload>
std::optional<Validated<Payload>> PayloadReader<Payload>::next() {
  std::optional<Validated<Payload>> entry;
  for (; const auto* row = peek(); cursor_.advance()) {
    Validated<Payload> found{row->payload, row->tal, std::min(row->expires, ca_expires_), row->ca};
    if (entry && absorb(*entry, found)) continue;
    if (entry && is_usable(entry->payload)) return entry;
    entry = std::move(found);
  }
  return entry && is_usable(entry->payload) ? entry : std::nullopt;
}

template <typename Payload>
std::optional<Validated<Payload>> PayloadReader<Payload>::find(const Payload& sought) {
  only_ = key_of(sought);
  cursor_ = {std::get<PayloadRows<Payload>>(payloads_.rows), {*only_}};
  return next();
}

template <typename Payload>
std::vector<PayloadChange<Payload>> changes_between(const Payloads& before, const Payloads& after) {
  const auto& old_rows = std::get<PayloadRows<Payload>>(before.rows);
  const auto& new_rows = std::get<PayloadRows<Payload>>(after.rows);
  std::vector<Payload> touched;
  const auto touch = [&](const auto& row) { touched.push_back(key_of(row.payload)); };
  old_rows.for_each_difference(new_rows, touch);
  // Rows that have stayed count differently once their TAL is, or is no more, an AS0 TAL.
  if (!std::ranges::equal(before.tals, after.tals, {}, &TalPayloads::is_as0, &TalPayloads::is_as0))
    new_rows.for_each(touch);
  std::ranges::sort(touched);
  touched.erase(std::ranges::unique(touched).begin(), touched.end());

  std::vector<PayloadChange<Payload>> changes;
  PayloadReader<Payload> old_reader(before, rpki::Time::min());
  PayloadReader<Payload> new_reader(after, rpki::Time::min());
  for (const Payload& key : touched) {
    PayloadChange<Payload> change{old_reader.find(key), new_reader.find(key)};
    if (change.before && change.after ? change.before->payload != change.after->payload
                                      : change.before || change.after)
      changes.push_back(std::move(change));
  }
  return changes;
}

template std::vector<PayloadChange<rpki::Vrp>> changes_between(const Payloads&, const Payloads&);
template std::vector<PayloadChange<rpki::Aspa>> changes_between(const Payloads&, const Payloads&);
template std::vector<PayloadChange<rpki::RouterKey>> changes_between(const Payloads&,
                                                                     const Payloads&);
template class PayloadReader<rpki::Vrp>;
template class PayloadReader<rpki::Aspa>;
template class PayloadReader<rpki::RouterKey>;

std::set<std::uint32_t> customers_with_too_many_providers(const Payloads& payloads) {
  std::set<std::uint32_t> customers;
  std::get<PayloadRows<rpki::Aspa>>(payloads.rows).for_each([&](const auto& row) {
    customers.insert(row.payload.customer);
  });
  for (const rpki::Aspa& aspa : list_all<rpki::Aspa>(payloads)) customers.erase(aspa.customer);
  return customers;
}

}  // namespace mesh
