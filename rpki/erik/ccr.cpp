#include "rpki/erik/ccr.h"

#include <utility>

#include "rpki/base/envelope.h"
#include "rpki/base/error.h"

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

std::vector<Vrp> read_roa_set(Reader& list) {
  Reader fields = list.sequence("a ROAPayloadSet");
  std::vector<Vrp> vrps = read_vrps(fields);
  std::ranges::for_each(vrps, check_max_length);
  return vrps;
}

Aspa read_aspa_set(Reader& list) {
  Reader fields = list.sequence("an ASPAPayloadSet");
  return read_aspa(fields);
}

std::vector<RouterKey> read_router_key_set(Reader& list) {
  Reader fields = list.sequence("a RouterKeySet");
  const std::uint32_t as_number = read_as_number(fields);
  auto keys = read_all(fields.sequence("routerKeys"), [&](Reader& entries) {
    Reader entry = entries.sequence("a RouterKey");
    RouterKey key{as_number, read_ski(entry), to_bytes(entry.whole(der::tag::sequence, "spki"))};
    entry.finish("spki");
    return key;
  });
  fields.finish("routerKeys");
  return keys;
}

template <typename Entry>
std::optional<std::vector<Entry>> joined(
    const std::optional<std::vector<std::vector<Entry>>>& sets) {
  if (!sets) return std::nullopt;
  std::vector<Entry> all;
  for (const std::vector<Entry>& set : *sets) all.insert(all.end(), set.begin(), set.end());
  return all;
}

/// Each run of entries with one AS number.
template <typename Entry>
std::optional<std::vector<std::span<const Entry>>> in_sets(
    const std::optional<std::vector<Entry>>& entries, std::uint32_t Entry::* as_number) {
  if (!entries) return std::nullopt;
  std::vector<std::span<const Entry>> sets;
  for (std::span<const Entry> rest = *entries; !rest.empty();
       rest = rest.subspan(sets.back().size())) {
    const auto is_other = [&](const Entry& entry) {
      return entry.*as_number != rest[0].*as_number;
    };
    sets.emplace_back(rest.begin(), std::ranges::find_if(rest, is_other));
  }
  return sets;
}

template <typename Entry>
std::optional<std::vector<Entry>> read_state(Reader& fields, StateTag tag, const char* name,
                                             Entry (*read)(Reader&)) {
  if (!fields.next_is(der::tag::context(tag))) return std::nullopt;
  return naming(name, [&] {
    Reader state = fields.enter(der::tag::context(tag), "the state").last("the state");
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

void write_entry(Writer& out, std::span<const Vrp> set) {
  out.sequence([&] { write_vrps(out, set); });
}

void write_entry(Writer& out, const Aspa& aspa) {
  out.sequence([&] { write_aspa(out, aspa); });
}

void write_entry(Writer& out, std::span<const RouterKey> set) {
  out.sequence([&] {
    out.number(set.front().as_number);
    out.sequence([&] {
      for (const RouterKey& key : set) {
        out.sequence([&] {
          write_entry(out, key.id);
          out.raw(key.info);
        });
      }
    });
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

Bytes encode(const Ccr& ccr) {
  return write_envelope(oid::ccr, [&](Writer& out) {
    write_hash_algorithm(out);
    out.time(ccr.produced_at);
    write_state(out, manifests_tag, ccr.manifests);
    write_state(out, roas_tag, in_sets(ccr.vrps, &Vrp::origin));
    write_state(out, aspas_tag, ccr.aspas);
    write_state(out, anchors_tag, ccr.trust_anchors);
    write_state(out, router_keys_tag, in_sets(ccr.router_keys, &RouterKey::as_number));
  });
}

Ccr decode_ccr(ByteView encoded) {
  Envelope envelope = open_envelope(encoded);
  require(same_bytes(envelope.content_type, oid::ccr), "is not a CCR: its contentType is another");
  Reader& fields = envelope.fields;
  read_hash_algorithm(fields);
  Ccr ccr{fields.time("producedAt"),
          read_state(fields, manifests_tag, "the manifest state", read_instance),
          joined(read_state(fields, roas_tag, "the ROA payload state", read_roa_set)),
          read_state(fields, aspas_tag, "the ASPA payload state", read_aspa_set),
          read_state(fields, anchors_tag, "the trust anchor state", read_ski),
          joined(read_state(fields, router_keys_tag, "the router key state", read_router_key_set))};
  require(ccr.manifests || ccr.vrps || ccr.aspas || ccr.trust_anchors || ccr.router_keys,
          "has no state");
  if (ccr.trust_anchors) require_ascending(*ccr.trust_anchors, "the trust anchors");
  for (der::Tag last = der::tag::context(router_keys_tag); !fields.at_end(); fields.skip()) {
    const der::Tag next = fields.rest().front();
    require(next > std::exchange(last, next) && next < 0xc0, "has a state out of order");
  }
  return ccr;
}

}  // namespace rpki
