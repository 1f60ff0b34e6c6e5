#include "rig/rtr_router.h"

#include "rig/attestations.h"

namespace test {
namespace {

std::uint32_t field_of(std::string_view pdu, std::size_t offset, std::size_t size = 4) {
  return static_cast<std::uint32_t>(rpki::big_endian(rpki::as_bytes(pdu.substr(offset, size))));
}

std::vector<std::uint32_t> numbers_from(std::string_view pdu, std::size_t offset) {
  std::vector<std::uint32_t> numbers;
  for (; offset < pdu.size(); offset += 4) numbers.push_back(field_of(pdu, offset));
  return numbers;
}

void demand(bool holds, const char* rule) {
  if (!holds) throw std::runtime_error(fmt::format("a router expects {}", rule));
}

template <typename Payload>
void toggle(std::set<Payload>& all, const Payload& payload, bool announces) {
  demand(announces ? all.insert(payload).second : all.erase(payload) == 1,
         "no duplicate and no unknown withdrawal");
}

/// Returns its place among those of its type and flag.
std::string take_payload(RtrRouter& router, std::string_view pdu, bool announces) {
  if (pdu[1] == 9) {
    demand(router.version >= 1, "no router key in version 0");
    toggle(router.keys,
           {field_of(pdu, 28), *rpki::KeyId::from(rpki::as_bytes(pdu.substr(8, 20))),
            rpki::to_bytes(rpki::as_bytes(pdu.substr(32)))},
           announces);
    return fmt::format("{}{}{}{}", pdu.substr(8, 20), pdu.substr(4, 4), pdu.substr(32),
                       pdu.substr(28, 4));
  }
  if (pdu[1] == 11) {
    const std::vector<std::uint32_t> providers = numbers_from(pdu, 12);
    demand(router.version == 2 && providers.empty() != announces,
           "ASPAs only in version 2, with providers if announced");
    demand(providers.size() < 2 || (providers[0] != 0 && std::ranges::is_sorted(providers)),
           "sorted providers, without AS 0");
    demand(router.aspas.erase(field_of(pdu, 8)) == 1 || announces, "no unknown withdrawal");
    if (announces) router.aspas[field_of(pdu, 8)] = providers;
    return std::string(pdu.substr(8, 4));
  }
  demand(pdu.size() == (pdu[1] == 4 ? 20U : 32U), "the right length");
  const std::string_view address = pdu.substr(12, pdu.size() - 16);
  rpki::Vrp vrp{field_of(pdu, pdu.size() - 4),
                {pdu[1] == 4 ? rpki::Family::ipv4 : rpki::Family::ipv6,
                 {},
                 static_cast<std::uint8_t>(pdu[9])},
                static_cast<std::uint8_t>(pdu[10])};
  std::ranges::copy(rpki::as_bytes(address), vrp.prefix.address.begin());
  toggle(router.vrps, vrp, announces);
  std::string place = fmt::format("{}{}{}{}", address, pdu[10], pdu[9], pdu.substr(pdu.size() - 4));
  for (char& octet : place) octet = announces ? static_cast<char>(~octet) : octet;
  return place;
}

void take_pdu(RtrRouter& router, std::string_view pdu) {
  const int type = pdu[1] & 0xff;
  demand(pdu[0] == router.version || type == 10, "its own version");
  if (type == 4 || type == 6 || type == 9 || type == 11) {
    const bool announces = pdu[type < 9 ? 8 : 2] == 1;
    const std::string place =
        fmt::format("{}{}{}", pdu[1], announces ? 'a' : 'w', take_payload(router, pdu, announces));
    demand(std::exchange(router.last_place, place) < place, "the order of section 11.2");
    ++router.payload_pdus;
    router.after_each_pdu();
    return;
  }
  router.heard.push_back(type == 10 ? fmt::format("10:{}", field_of(pdu, 2, 2))
                                    : std::to_string(type));
  router.last_place.clear();
  if (type == 3 && !router.serial) {
    router.session = field_of(pdu, 2, 2);
    router.vrps.clear();
    router.keys.clear();
    router.aspas.clear();
  }
  if (type == 3 || type == 7) demand(field_of(pdu, 2, 2) == router.session, "one session ID");
  if (type == 8) router.serial.reset();
  if (type != 7) return;
  demand(pdu.size() == (router.version == 0 ? 12U : 24U), "the right End of Data");
  router.serial = field_of(pdu, 8);
  router.intervals = numbers_from(pdu, 12);
}

}  // namespace

std::string rtr_pdu(int version, int type, unsigned field,
                    const std::vector<std::uint32_t>& numbers) {
  std::string pdu{static_cast<char>(version), static_cast<char>(type),
                  static_cast<char>(field >> 8U), static_cast<char>(field)};
  const auto put = [&](std::size_t number) {
    for (const unsigned shift : {24U, 16U, 8U, 0U}) pdu += static_cast<char>(number >> shift);
  };
  put(8 + (4 * numbers.size()));
  std::ranges::for_each(numbers, put);
  return pdu;
}

std::string RtrRouter::query() const {
  return serial ? rtr_pdu(version, 1, session, {*serial}) : rtr_pdu(version, 2);
}

void RtrRouter::take(std::string_view bytes) {
  unread += bytes;
  std::string_view rest = unread;
  while (rest.size() >= 8 && rest.size() >= field_of(rest, 4)) {
    const std::size_t length = field_of(rest, 4);
    demand(length >= 8 && length < 65'536, "a length within bounds");
    take_pdu(*this, rest.substr(0, length));
    rest.remove_prefix(length);
  }
  unread.erase(0, unread.size() - rest.size());
}

std::set<std::string> RtrRouter::csv() const {
  std::set<std::string> lines;
  for (const rpki::Vrp& vrp : vrps) lines.insert(csv_of(vrp));
  return lines;
}

bool RtrRouter::finds_invalid(const rpki::Prefix& route, std::uint32_t origin) const {
  bool is_covered = false;
  for (const rpki::Vrp& vrp : vrps) {
    if (!vrp.prefix.covers(route)) continue;
    if (vrp.origin == origin && route.length <= vrp.max_length) return false;
    is_covered = true;
  }
  return is_covered;
}

}  // namespace test
