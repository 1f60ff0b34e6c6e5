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

const rpki::Exceptions& exceptions_of(const Payloads& payloads, Reading reading) {
  static const rpki::Exceptions none;
  return reading == Reading::with_exceptions && payloads.exceptions ? *payloads.exceptions : none;
}

}  // namespace

template <typename Payload>
PayloadReader<Payload>::PayloadReader(const Payloads& payloads, rpki::Time now, Reading reading)
    : payloads_(payloads),
      cursor_(std::get<PayloadRows<Payload>>(payloads.rows)),
      now_(now),
      exceptions_(exceptions_of(payloads, reading)),
      asserted_(exceptions_.assertions<Payload>().begin()) {}

template <typename Payload>
const PayloadRow<Payload>* PayloadReader<Payload>::peek() {
  for (; const auto* row = cursor_.get(); cursor_.advance()) {
    if (only_ && key_of(row->payload) != *only_) break;
    if (std::is_same_v<Payload, rpki::Vrp> && payloads_.tals[row->tal].is_as0()) continue;
    if (exceptions_.filters(row->payload)) continue;
    if (std::exchange(ca_, row->ca) != row->ca) ca_expires_ = payloads_.expiry_of(ca_);
    if (std::min(row->expires, ca_expires_) >= now_) return row;
  }
  return nullptr;
}

template <typename Payload>
std::optional<Validated<Payload>> PayloadReader<Payload>::next() {
  std::optional<Validated<Payload>> entry;
  if (asserted_ != exceptions_.assertions<Payload>().end() && (!only_ || *asserted_ == *only_) &&
      (peek() == nullptr || *asserted_ <= peek()->payload))
    entry = {*asserted_++, 0, rpki::Time::max()};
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
  asserted_ = exceptions_.assertions<Payload>().lower_bound(*only_);
  return next();
}

template <typename Payload>
std::vector<PayloadChange<Payload>> PayloadReader<Payload>::changes_between(const Payloads& before,
                                                                            const Payloads& after,
                                                                            Reading reading) {
  const auto& old_rows = std::get<PayloadRows<Payload>>(before.rows);
  const auto& new_rows = std::get<PayloadRows<Payload>>(after.rows);
  std::vector<Payload> touched;
  const auto touch = [&](const auto& row) { touched.push_back(key_of(row.payload)); };
  old_rows.for_each_difference(new_rows, touch);
  // Rows that have stayed count differently once their TAL is, or is no more, an AS0 TAL.
  if (!std::ranges::equal(before.tals, after.tals, {}, &TalPayloads::is_as0, &TalPayloads::is_as0))
    new_rows.for_each(touch);
  const rpki::Exceptions& old_exceptions = exceptions_of(before, reading);
  const rpki::Exceptions& new_exceptions = exceptions_of(after, reading);
  if (&old_exceptions != &new_exceptions) {
    new_rows.for_each([&](const auto& row) {
      if (old_exceptions.filters(row.payload) != new_exceptions.filters(row.payload)) touch(row);
    });
    std::ranges::set_symmetric_difference(old_exceptions.assertions<Payload>(),
                                          new_exceptions.assertions<Payload>(),
                                          std::back_inserter(touched));
  }
  std::ranges::sort(touched);
  touched.erase(std::ranges::unique(touched).begin(), touched.end());

  std::vector<PayloadChange<Payload>> changes;
  PayloadReader old_reader(before, rpki::Time::min(), reading);
  PayloadReader new_reader(after, rpki::Time::min(), reading);
  for (const Payload& key : touched) {
    PayloadChange<Payload> change{old_reader.find(key), new_reader.find(key)};
    if (change.before && change.after ? change.before->payload != change.after->payload
                                      : change.before || change.after)
      changes.push_back(std::move(change));
  }
  return changes;
}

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
