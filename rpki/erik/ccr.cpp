#include "rpki/erik/ccr.h"

#include <limits>
#include <utility>

#include "rpki/base/envelope.h"
#include "rpki/base/error.h"
#include "rpki/base/oid.h"

namespace rpki {
namespace {

using der::Reader;
using der::Writer;

enum StateTag : std::uint8_t {
  manifests_tag = 1,
  roas_tag,
  aspas_tag,
  anchors_tag,
  router_keys_tag
};

unsigned address_bits(Family family) {
  return family == Family::ipv4 ? 32 : 128;
}

std::uint32_t read_as(Reader& fields) {
  return static_cast<std::uint32_t>(
      fields.number("an AS number", 0, std::numeric_limits<std::uint32_t>::max()));
}

template <typename Read>
auto read_all(Reader list, const Read& read) {
  std::vector<decltype(read(list))> entries;
  while (!list.at_end()) entries.push_back(read(list));
  return entries;
}

template <typename Entries, typename Key = std::identity>
void require_ascending(const Entries& entries, const char* what, Key key = {}) {
  if (std::ranges::adjacent_find(entries, std::ranges::greater_equal{}, key) != entries.end()) {
    reject("{} are not in ascending order, or one stands twice", what);
  }
}

Time latest_update(const std::vector<ManifestInstance>& manifests) {
  Time latest;
  for (const ManifestInstance& instance : manifests)
    latest = std::max(latest, instance.ref.this_update.value_or(Time()));
  return latest;
}

KeyId read_ski(Reader& list) {
  return list.key_id("a key identifier");
}

ManifestInstance read_instance(Reader& list) {
  Reader fields = list.sequence("a ManifestInstance");
  ManifestInstance instance{read_manifest_ref(fields, Dialect::current), {}};
  if (!fields.at_end()) {
    instance.subordinates = read_all(fields.sequence("subordinates"), read_ski);
    require(!instance.subordinates.empty(), "a list of subordinates is empty");
    require_ascending(instance.subordinates, "the subordinates");
  }
  fields.finish("subordinates");
  return instance;
}

RoaPrefix read_prefix(Reader fields, Family family) {
  const ByteView bits = fields.content(der::tag::bit_string, "a prefix");
  require(!bits.empty() && bits[0] < 8 && (bits.size() - 1) * 8 <= address_bits(family) &&
              (bits.size() > 1 || bits[0] == 0),
          "a prefix is malformed");
  RoaPrefix prefix{.family = family,
                   .length = static_cast<unsigned>((bits.size() - 1) * 8) - bits[0]};
  std::ranges::copy(bits.subspan(1), prefix.address.begin());
  if (!fields.at_end())
    prefix.max_length = fields.number("maxLength", prefix.length, address_bits(family));
  fields.finish("maxLength");
  return prefix;
}

RoaPayloadSet read_roa_set(Reader& list) {
  Reader fields = list.sequence("a ROAPayloadSet");
  RoaPayloadSet set{read_as(fields), {}};
  std::uint8_t last_afi = 0;
  for (Reader blocks = fields.sequence("ipAddrBlocks"); !blocks.at_end();) {
    Reader block = blocks.sequence("an address family");
    const ByteView afi = block.content(der::tag::octet_string, "addressFamily");
    require(afi.size() == 2 && afi[0] == 0 && afi[1] > last_afi && afi[1] <= 2,
            "an address family is unknown or out of order");
    last_afi = afi[1];
    Reader addresses = block.sequence("addresses");
    block.finish("addresses");
    for (bool first = true; first || !addresses.at_end(); first = false) {
      set.prefixes.push_back(read_prefix(addresses.sequence("an address"),
                                         last_afi == 1 ? Family::ipv4 : Family::ipv6));
    }
  }
  fields.finish("ipAddrBlocks");
  return set;
}

AspaPayloadSet read_aspa_set(Reader& list) {
  Reader fields = list.sequence("an ASPAPayloadSet");
  AspaPayloadSet set{read_as(fields), read_all(fields.sequence("providers"), read_as)};
  fields.finish("providers");
  return set;
}

RouterKeySet read_router_key_set(Reader& list) {
  Reader fields = list.sequence("a RouterKeySet");
  RouterKeySet set{read_as(fields), read_all(fields.sequence("routerKeys"), [](Reader& keys) {
                     Reader key = keys.sequence("a RouterKey");
                     std::pair entry{read_ski(key), Bytes()};
                     entry.second = to_bytes(key.whole(der::tag::sequence, "spki"));
                     key.finish("spki");
                     return entry;
                   })};
  fields.finish("routerKeys");
  return set;
}

template <typename Entry>
std::optional<std::vector<Entry>> read_state(Reader& fields, StateTag tag, const char* name,
                                             Entry (*read)(Reader&)) {
  if (!fields.next_is(der::tag::context(tag))) return std::nullopt;
  return naming(name, [&] {
    Reader wrapper = fields.enter(der::tag::context(tag), "the state");
    Reader state = wrapper.sequence("the state");
    wrapper.finish("the state");
    const ByteView list = state.whole(der::tag::sequence, "its list");
    const std::optional<Time> latest =
        tag == manifests_tag ? std::optional(state.time("mostRecentUpdate")) : std::nullopt;
    require(state.digest("its hash") == sha256(list), "its list does not match its hash");
    state.finish("its hash");
    std::vector<Entry> entries = read_all(Reader(list).sequence("its list"), read);
    if constexpr (std::is_same_v<Entry, ManifestInstance>) {
      require(latest == latest_update(entries), "mostRecentUpdate is not its latest thisUpdate");
      require_ascending(entries, "the manifests",
                        [](const Entry& instance) { return instance.ref.hash; });
    }
    return entries;
  });
}

void write_entry(Writer& out, const KeyId& ski) {
  out.octets(ski.bytes);
}

void write_entry(Writer& out, const ManifestInstance& instance) {
  out.sequence([&] {
    write_manifest_ref(out, instance.ref, Dialect::current);
    if (instance.subordinates.empty()) return;
    out.sequence([&] {
      for (const KeyId& ski : instance.subordinates) write_entry(out, ski);
    });
  });
}

void write_family(Writer& out, const RoaPayloadSet& set, Family family) {
  if (std::ranges::count(set.prefixes, family, &RoaPrefix::family) == 0) return;
  out.sequence([&] {
    out.octets(Bytes{0, family == Family::ipv4 ? std::uint8_t{1} : std::uint8_t{2}});
    out.sequence([&] {
      for (const RoaPrefix& prefix : set.prefixes) {
        if (prefix.family != family) continue;
        out.sequence([&] {
          out.bits(ByteView(prefix.address).first((prefix.length + 7) / 8),
                   (8 - (prefix.length % 8)) % 8);
          if (prefix.max_length) out.number(*prefix.max_length);
        });
      }
    });
  });
}

/// The three kinds of set are each an AS number and a list.
template <typename Fill>
void write_set(Writer& out, std::uint32_t as_number, const Fill& fill) {
  out.sequence([&] {
    out.number(as_number);
    out.sequence(fill);
  });
}

void write_entry(Writer& out, const RoaPayloadSet& set) {
  write_set(out, set.origin, [&] {
    write_family(out, set, Family::ipv4);
    write_family(out, set, Family::ipv6);
  });
}

void write_entry(Writer& out, const AspaPayloadSet& set) {
  write_set(out, set.customer, [&] {
    for (const std::uint32_t provider : set.providers) out.number(provider);
  });
}

void write_entry(Writer& out, const RouterKeySet& set) {
  write_set(out, set.origin, [&] {
    for (const auto& key : set.keys) {
      out.sequence([&] {
        write_entry(out, key.first);
        out.raw(key.second);
      });
    }
  });
}

template <typename Entry>
void write_state(Writer& out, StateTag tag, const std::optional<std::vector<Entry>>& entries) {
  if (!entries) return;
  Writer list_writer;
  list_writer.sequence([&] {
    for (const Entry& entry : *entries) write_entry(list_writer, entry);
  });
  const Bytes list = list_writer.take();
  out.nest(der::tag::context(tag), [&] {
    out.sequence([&] {
      out.raw(list);
      if constexpr (std::is_same_v<Entry, ManifestInstance>) out.time(latest_update(*entries));
      out.octets(sha256(list).bytes);
    });
  });
}

}  // namespace

std::string RoaPrefix::str() const {
  const std::string host = to_string(family, {address, address});
  return fmt::format("{}/{}{}", host.substr(0, host.find('/')), length,
                     max_length ? fmt::format("-{}", *max_length) : "");
}

Bytes encode(const Ccr& ccr) {
  return write_envelope(oid::ccr, [&](Writer& out) {
    write_hash_algorithm(out);
    out.time(ccr.produced_at);
    write_state(out, manifests_tag, ccr.manifests);
    write_state(out, roas_tag, ccr.roa_payloads);
    write_state(out, aspas_tag, ccr.aspa_payloads);
    write_state(out, anchors_tag, ccr.trust_anchors);
    write_state(out, router_keys_tag, ccr.router_keys);
  });
}

Ccr decode_ccr(ByteView encoded) {
  Envelope envelope = open_envelope(encoded);
  require(same_bytes(envelope.content_type, oid::ccr), "is not a CCR: its contentType is another");
  Reader& fields = envelope.fields;
  read_hash_algorithm(fields);
  Ccr ccr{fields.time("producedAt"),
          read_state(fields, manifests_tag, "the manifest state", read_instance),
          read_state(fields, roas_tag, "the ROA payload state", read_roa_set),
          read_state(fields, aspas_tag, "the ASPA payload state", read_aspa_set),
          read_state(fields, anchors_tag, "the trust anchor state", read_ski),
          read_state(fields, router_keys_tag, "the router key state", read_router_key_set)};
  require(ccr.manifests || ccr.roa_payloads || ccr.aspa_payloads || ccr.trust_anchors ||
              ccr.router_keys,
          "has no state");
  if (ccr.trust_anchors) require_ascending(*ccr.trust_anchors, "the trust anchors");
  for (der::Tag last = der::tag::context(router_keys_tag); !fields.at_end(); fields.skip()) {
    const der::Tag next = fields.rest().front();
    require(next > std::exchange(last, next) && next < 0xc0, "has a state out of order");
  }
  return ccr;
}

}  // namespace rpki
