// The PDUs that a cache sends, and their order (RFC 6810, RFC 8210, draft-ietf-sidrops-8210bis-27).
#pragma once

#include "rpki/base/payloads.h"

namespace node::rtr {

constexpr std::uint8_t highest_version = 2;
constexpr std::size_t header_size = 8;

enum class PduType : std::uint8_t {
  serial_notify = 0,
  serial_query = 1,
  reset_query = 2,
  cache_response = 3,
  ipv4_prefix = 4,
  ipv6_prefix = 6,
  end_of_data = 7,
  cache_reset = 8,
  router_key = 9,
  error_report = 10,
  aspa = 11,
};

enum class ErrorCode : std::uint8_t {
  corrupt_data = 0,
  no_data_available = 2,
  invalid_request = 3,
  unsupported_version = 4,
  unsupported_pdu_type = 5,
  unexpected_version = 8,
};

/// An announcement or a withdrawal.
template <typename Payload>
struct Pdu {
  Payload payload;
  bool announces = true;
};

// The order of section 11.2 of the draft. A router that applies each PDU as it comes then never
// takes a route for invalid that is valid before and after.
bool operator<(const Pdu<rpki::Vrp>& a, const Pdu<rpki::Vrp>& b);
bool operator<(const Pdu<rpki::RouterKey>& a, const Pdu<rpki::RouterKey>& b);
bool operator<(const Pdu<rpki::Aspa>& a, const Pdu<rpki::Aspa>& b);

struct PduWriter {
  /// A PDU of a header and 32-bit numbers.
  void write(PduType type, std::uint16_t field,
             std::initializer_list<std::uint32_t> numbers = {}) const;
  /// These write nothing if the version has no such PDU.
  void write(const Pdu<rpki::Vrp>& pdu) const;
  void write(const Pdu<rpki::RouterKey>& pdu) const;
  void write(const Pdu<rpki::Aspa>& pdu) const;
  void write_error(ErrorCode code, rpki::ByteView cause, std::string_view text) const;

  rpki::Bytes& out;
  std::uint8_t version;
};

}  // namespace node::rtr
