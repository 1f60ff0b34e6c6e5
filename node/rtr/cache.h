// What routers are given: one whole set of payloads under a serial number, and the changes that led
// to it.
#pragma once

#include <deque>

#include "mesh/payloads/reader.h"
#include "node/rtr/pdu.h"

namespace node::rtr {

template <template <typename> typename Of>
using ForEachKind = std::tuple<Of<rpki::Vrp>, Of<rpki::RouterKey>, Of<rpki::Aspa>>;

template <typename Payload>
using PduRows = mesh::SharedRows<Pdu<Payload>>;
/// The payloads of one answer, in the order in which they are sent.
using Pdus = ForEachKind<PduRows>;

class Cache {
 public:
  /// Both should differ from run to run, so that no router takes an earlier run's for this one's.
  Cache(std::uint16_t session, std::uint32_t first_serial)
      : session_(session), serial_(first_serial) {}

  /// The serial rises if routers would see a difference. It costs what has changed.
  void update(std::shared_ptr<const mesh::Payloads> payloads);

  /// Null before the first update.
  const std::shared_ptr<const mesh::Payloads>& payloads() const { return payloads_; }
  std::uint16_t session(std::uint8_t version) const {
    return static_cast<std::uint16_t>(session_ + version);
  }
  std::uint32_t serial() const { return serial_; }
  const std::shared_ptr<const Pdus>& everything() const { return everything_; }
  /// The fewest PDUs that lead from there to here. Null if that serial is too old, or unknown.
  std::shared_ptr<const Pdus> changes_since(std::uint32_t serial) const;

 private:
  template <typename Payload>
  using Changes = std::vector<mesh::PayloadChange<Payload>>;
  struct Step {
    ForEachKind<Changes> changes;
    std::size_t weight = 0;
  };

  template <typename Payload>
  void advance(const mesh::Payloads& next, Pdus& all, Step& step) const;
  template <typename Payload>
  PduRows<Payload> merge_last(std::size_t count) const;

  std::uint16_t session_;
  std::uint32_t serial_;
  std::shared_ptr<const mesh::Payloads> payloads_;
  std::shared_ptr<const Pdus> everything_;
  /// One for each serial, the oldest first.
  std::deque<Step> steps_;
  std::size_t weight_ = 0;
};

}  // namespace node::rtr
