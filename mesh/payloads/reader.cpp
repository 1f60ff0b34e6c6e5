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

}  // namespace

template <typename Payload>
const PayloadRow<Payload>* PayloadReader<Payload>::peek() {
  for (; const auto* row = cursor_.get(); cursor_.advance()) {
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
    Validated<Payload> found{row->payload, row->tal, std::min(row->expires, ca_expires_)};
    if (entry && absorb(*entry, found)) continue;
    if (entry && is_usable(entry->payload)) return entry;
    entry = std::move(found);
  }
  return entry && is_usable(entry->payload) ? entry : std::nullopt;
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
