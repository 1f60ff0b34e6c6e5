// Reads payloads as routers get them: in order, each once, and with the time that it expires.
#pragma once

#include "mesh/payloads/payloads.h"

namespace mesh {

/// A customer with more has no ASPA at all, since a part of the list would do harm
/// (draft-ietf-sidrops-aspa-profile, on an upper bound).
constexpr std::size_t most_providers = 10'000;

/// Routers and the JSON get the payloads with the local exceptions, and archives without.
enum class Reading : std::uint8_t { plain, with_exceptions };

template <typename Payload>
struct Validated {
  bool is_asserted() const { return ca == 0; }

  Payload payload;
  std::size_t tal = 0;
  /// The last moment at which it and all above it are valid.
  rpki::Time expires;
  /// One of the CAs that give it. Zero for a local exception, which has no TAL and no end.
  CaId ca = 0;
};

/// A payload that has come or gone. Only an ASPA can have both sides, with other providers.
template <typename Payload>
struct PayloadChange {
  std::optional<Validated<Payload>> before;
  std::optional<Validated<Payload>> after;
};

/// What tells a payload from others. Its first row is not less than this.
template <typename Payload>
Payload key_of(const Payload& payload) {
  if constexpr (std::is_same_v<Payload, rpki::Aspa>) {
    return {payload.customer};
  } else {
    return payload;
  }
}

/// For VRPs, ASPAs or router keys. Of equal payloads, the one that lasts longest stands for all.
/// The ASPAs of one customer are merged, and last as long as all of them do.
template <typename Payload>
class PayloadReader {
 public:
  /// It leaves out what has expired by `now`, which is nothing unless the ledger is stuck.
  PayloadReader(const Payloads& payloads, rpki::Time now, Reading reading = Reading::plain);

  std::optional<Validated<Payload>> next();
  /// That payload, or for an ASPA, that of its customer. Nothing comes after it.
  std::optional<Validated<Payload>> find(const Payload& sought);

  /// Between what `list_all` gives for each, in order. It costs what has changed.
  static std::vector<PayloadChange<Payload>> changes_between(const Payloads& before,
                                                             const Payloads& after,
                                                             Reading reading);

 private:
  /// Moves on to the first row that has not expired, and returns it. Null at the end.
  const PayloadRow<Payload>* peek();

  const Payloads& payloads_;
  typename PayloadRows<Payload>::Cursor cursor_;
  rpki::Time now_;
  const rpki::Exceptions& exceptions_;
  /// The next of their assertions.
  typename std::set<Payload>::const_iterator asserted_;
  /// Set by `find`.
  std::optional<Payload> only_;
  /// The CA of the last row, and `expiry_of` that.
  CaId ca_ = 0;
  rpki::Time ca_expires_;
};

/// Those of every CA in the tree, even if that has expired since the tree was committed.
template <typename Payload>
std::vector<Payload> list_all(const Payloads& payloads, Reading reading = Reading::plain) {
  std::vector<Payload> all;
  PayloadReader<Payload> reader(payloads, rpki::Time::min(), reading);
  while (auto entry = reader.next()) all.push_back(std::move(entry->payload));
  return all;
}

/// Those whose ASPAs are valid, and together name more than `most_providers`.
std::set<std::uint32_t> customers_with_too_many_providers(const Payloads& payloads);

}  // namespace mesh
