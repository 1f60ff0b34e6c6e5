// A router's side of RTR, written from the specification and sharing no code with the cache.
#pragma once

#include <functional>
#include <map>
#include <set>

#include "rpki/base/payloads.h"

namespace test {

/// A PDU of a header and 32-bit numbers.
std::string rtr_pdu(int version, int type, unsigned field = 0,
                    const std::vector<std::uint32_t>& numbers = {});

struct RtrRouter {
  /// A Serial Query, or a Reset Query if it has no data or was told to reset.
  std::string query() const;
  /// Applies each whole PDU as it comes. Throws for whatever a strict router would refuse.
  void take(std::string_view bytes);
  /// As `csv_of` has them.
  std::set<std::string> csv() const;
  /// RFC 6811.
  bool finds_invalid(const rpki::Prefix& route, std::uint32_t origin) const;

  int version = 2;
  std::function<void()> after_each_pdu = [] {};

  std::set<rpki::Vrp> vrps;
  std::set<rpki::RouterKey> keys;
  std::map<std::uint32_t, std::vector<std::uint32_t>> aspas;
  unsigned session = 0;
  std::optional<std::uint32_t> serial;
  /// Refresh, retry and expire.
  std::vector<std::uint32_t> intervals;
  /// Of each PDU but for payloads, such as "3", "7" or "10:2" with an error's code.
  std::vector<std::string> heard;
  std::size_t payload_pdus = 0;
  std::string unread;
  /// Sorts as the PDUs of one answer must.
  std::string last_place;
};

}  // namespace test
