#include "node/rtr/pdu.h"

namespace node::rtr {
namespace {

void put_number(rpki::Bytes& out, std::size_t value) {
  for (const unsigned shift : {24U, 16U, 8U, 0U})
    out.push_back(static_cast<std::uint8_t>(value >> shift));
}

void put_header(const PduWriter& writer, PduType type, std::uint16_t field, std::size_t body_size) {
  put_number(writer.out, (std::size_t{writer.version} << 24U) |
                             (static_cast<std::size_t>(type) << 16U) | field);
  put_number(writer.out, header_size + body_size);
}

/// Router keys and ASPAs have their flags in the header.
std::uint16_t flags_field(bool announces) {
  return announces ? 0x100 : 0;
}

}  // namespace

bool operator<(const Pdu<rpki::Vrp>& a, const Pdu<rpki::Vrp>& b) {
  const auto group = [](const Pdu<rpki::Vrp>& pdu) {
    return std::pair(pdu.payload.prefix.family, !pdu.announces);
  };
  const auto place = [](const rpki::Vrp& vrp) {
    return std::tie(vrp.prefix.address, vrp.max_length, vrp.prefix.length, vrp.origin);
  };
  if (group(a) != group(b)) return group(a) < group(b);
  return a.announces ? place(b.payload) < place(a.payload) : place(a.payload) < place(b.payload);
}

bool operator<(const Pdu<rpki::RouterKey>& a, const Pdu<rpki::RouterKey>& b) {
  const auto place = [](const Pdu<rpki::RouterKey>& pdu) {
    const rpki::RouterKey& key = pdu.payload;
    return std::tuple(!pdu.announces, key.id, key.info.size(), key.info, key.as_number);
  };
  return place(a) < place(b);
}

bool operator<(const Pdu<rpki::Aspa>& a, const Pdu<rpki::Aspa>& b) {
  return std::pair(!a.announces, a.payload.customer) < std::pair(!b.announces, b.payload.customer);
}

void PduWriter::write(PduType type, std::uint16_t field,
                      std::initializer_list<std::uint32_t> numbers) const {
  put_header(*this, type, field, 4 * numbers.size());
  for (const std::uint32_t number : numbers) put_number(out, number);
}

void PduWriter::write(const Pdu<rpki::Vrp>& pdu) const {
  const rpki::Vrp& vrp = pdu.payload;
  const auto address =
      std::span(vrp.prefix.address).first(rpki::address_bits(vrp.prefix.family) / 8);
  put_header(*this, address.size() == 4 ? PduType::ipv4_prefix : PduType::ipv6_prefix, 0,
             8 + address.size());
  out.insert(out.end(),
             {static_cast<std::uint8_t>(pdu.announces), vrp.prefix.length, vrp.max_length, 0});
  rpki::append(out, address);
  put_number(out, vrp.origin);
}

void PduWriter::write(const Pdu<rpki::RouterKey>& pdu) const {
  if (version < 1) return;
  const rpki::RouterKey& key = pdu.payload;
  put_header(*this, PduType::router_key, flags_field(pdu.announces),
             key.id.bytes.size() + 4 + key.info.size());
  rpki::append(out, key.id.bytes);
  put_number(out, key.as_number);
  rpki::append(out, key.info);
}

void PduWriter::write(const Pdu<rpki::Aspa>& pdu) const {
  if (version < 2) return;
  const auto providers =
      std::span(pdu.payload.providers).first(pdu.announces ? pdu.payload.providers.size() : 0);
  put_header(*this, PduType::aspa, flags_field(pdu.announces), 4 + (4 * providers.size()));
  put_number(out, pdu.payload.customer);
  for (const std::uint32_t provider : providers) put_number(out, provider);
}

void PduWriter::write_error(ErrorCode code, rpki::ByteView cause, std::string_view text) const {
  put_header(*this, PduType::error_report, static_cast<std::uint16_t>(code),
             8 + cause.size() + text.size());
  put_number(out, cause.size());
  rpki::append(out, cause);
  put_number(out, text.size());
  rpki::append(out, rpki::as_bytes(text));
}

}  // namespace node::rtr
