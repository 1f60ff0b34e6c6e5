#include "rpki/erik/erik.h"

#include <algorithm>
#include <limits>

#include "rpki/base/envelope.h"
#include "rpki/base/error.h"
#include "rpki/base/object_kind.h"
#include "rpki/base/text.h"

namespace rpki {
namespace {

constexpr std::uint64_t min_partition_size = 100;
constexpr std::uint64_t any_size = std::numeric_limits<std::int64_t>::max();

constexpr std::size_t max_partitions(Dialect dialect) {
  return dialect == Dialect::current ? 256 : 1024;
}

ByteView index_type(Dialect dialect) {
  return dialect == Dialect::current ? ByteView(oid::erik_index) : oid::early_erik_index;
}

ByteView partition_type(Dialect dialect) {
  return dialect == Dialect::current ? ByteView(oid::erik_partition) : oid::early_erik_partition;
}

Dialect dialect_of(ByteView content_type, ByteView (*type_in)(Dialect), const char* kind) {
  for (const Dialect dialect : {Dialect::current, Dialect::early}) {
    if (same_bytes(content_type, type_in(dialect))) return dialect;
  }
  reject("is not an {}: its contentType is another", kind);
}

std::string read_scope(der::Reader& fields) {
  const std::string_view scope = fields.ia5("the scope");
  if (!Fqdn::parse(scope)) {
    reject("its scope '{}' is not a host name without a trailing dot", printable(scope));
  }
  return std::string(scope);
}

/// Reads the hashAlg and the non-empty list that end every Erik object.
template <typename ReadEntry>
auto read_list(der::Reader& fields, const char* name, std::size_t max_entries,
               const ReadEntry& read_entry) {
  read_hash_algorithm(fields);
  der::Reader list = fields.last(name);
  std::vector<decltype(read_entry(list))> entries;
  while (!list.at_end()) {
    if (entries.size() == max_entries) reject("{} has more than {} entries", name, max_entries);
    der::Reader entry = list.sequence("a list entry");
    entries.push_back(read_entry(entry));
    entry.finish("a list entry");
  }
  if (entries.empty()) reject("{} is empty", name);
  return entries;
}

template <typename Entry, typename WriteEntry>
void write_list(der::Writer& out, const std::vector<Entry>& entries,
                const WriteEntry& write_entry) {
  write_hash_algorithm(out);
  out.sequence([&] {
    for (const Entry& entry : entries) out.sequence([&] { write_entry(entry); });
  });
}

template <typename Entry, typename Key>
bool strictly_ascending(const std::vector<Entry>& entries, Key key) {
  return std::ranges::adjacent_find(entries, std::ranges::greater_equal{}, key) == entries.end();
}

}  // namespace

ManifestRef read_manifest_ref(der::Reader& fields, Dialect dialect) {
  ManifestRef ref;
  ref.hash = fields.digest("a manifest's hash");
  ref.size = fields.number("a manifest's size", min_manifest_size, any_size);
  ref.aki = fields.key_id("a manifest's aki");
  ref.number = fields.long_number("a manifestNumber");
  if (dialect == Dialect::current) ref.this_update = fields.time("a manifest's thisUpdate");
  der::Reader locations = fields.sequence("a manifest's locations");
  while (!locations.at_end()) {
    der::Reader access = locations.sequence("a location");
    // Some relays copy the EE certificate's whole SIA, which may have an rpkiNotify entry too.
    if (!same_bytes(access.content(der::tag::oid, "accessMethod"), oid::signed_object) ||
        !access.next_is(der::tag::uri))
      continue;
    ref.locations.emplace_back(access.ia5("accessLocation", der::tag::uri));
    access.finish("accessLocation");
  }
  require(!ref.locations.empty(), "a manifest has no signedObject location");
  return ref;
}

void write_manifest_ref(der::Writer& out, const ManifestRef& ref, Dialect dialect) {
  out.octets(ref.hash.bytes);
  out.number(ref.size);
  out.octets(ref.aki.bytes);
  out.number(ref.number);
  if (dialect == Dialect::current) out.time(ref.this_update.value_or(Time()));
  out.sequence([&] {
    for (const std::string& location : ref.locations) {
      out.sequence([&] {
        out.oid(oid::signed_object);
        out.text(der::tag::uri, location);
      });
    }
  });
}

ErikPartition partition_of(std::vector<ManifestRef> manifests) {
  std::ranges::sort(manifests, {}, &ManifestRef::hash);
  const auto latest = std::ranges::max_element(manifests, {}, &ManifestRef::this_update);
  return {Dialect::current, latest->this_update.value_or(Time()), std::move(manifests)};
}

Bytes encode(const ErikIndex& index) {
  return write_envelope(index_type(index.dialect), [&](der::Writer& out) {
    out.text(der::tag::ia5_string, index.scope);
    out.time(index.time);
    write_list(out, index.partitions, [&](const PartitionRef& ref) {
      if (index.dialect == Dialect::early) out.number(ref.identifier);
      out.octets(ref.hash.bytes);
      out.number(ref.size);
    });
  });
}

Bytes encode(const ErikPartition& partition) {
  return write_envelope(partition_type(partition.dialect), [&](der::Writer& out) {
    out.time(partition.time);
    write_list(out, partition.manifests,
               [&](const ManifestRef& ref) { write_manifest_ref(out, ref, partition.dialect); });
  });
}

Bytes encode(const ErikSegmentIndex& index) {
  return write_envelope(oid::erik_segment_index, [&](der::Writer& out) {
    out.text(der::tag::ia5_string, index.scope);
    out.time(index.time);
    write_list(out, index.segments, [&](const SegmentRef& ref) {
      out.time(ref.start);
      out.octets(ref.index.bytes);
    });
  });
}

ErikIndex decode_index(ByteView encoded) {
  Envelope envelope = open_envelope(encoded);
  const Dialect dialect = dialect_of(envelope.content_type, index_type, "ErikIndex");
  ErikIndex index{dialect, read_scope(envelope.fields), envelope.fields.time("indexTime"), {}};
  const std::size_t most = max_partitions(dialect);
  index.partitions = read_list(envelope.fields, "partitionList", most, [&](der::Reader& entry) {
    PartitionRef ref;
    if (dialect == Dialect::early) {
      ref.identifier = static_cast<std::uint16_t>(entry.number("a partition identifier", 1, most));
    }
    ref.hash = entry.digest("a partition's hash");
    ref.size = entry.number("a partition's size", min_partition_size, any_size);
    return ref;
  });

  require(dialect == Dialect::current ||
              strictly_ascending(index.partitions, &PartitionRef::identifier),
          "partitionList is not in ascending order of identifier");
  // The current draft says "by hash" while its example is by AKI octet, so any order is taken.
  std::vector<PartitionRef> by_hash = index.partitions;
  std::ranges::sort(by_hash, {}, &PartitionRef::hash);
  require(strictly_ascending(by_hash, &PartitionRef::hash), "partitionList has a partition twice");
  return index;
}

ErikPartition decode_partition(ByteView encoded) {
  Envelope envelope = open_envelope(encoded);
  ErikPartition partition;
  partition.dialect = dialect_of(envelope.content_type, partition_type, "ErikPartition");
  partition.time = envelope.fields.time("partitionTime");
  partition.manifests =
      read_list(envelope.fields, "manifestList", any_size,
                [&](der::Reader& entry) { return read_manifest_ref(entry, partition.dialect); });
  require(strictly_ascending(partition.manifests, &ManifestRef::hash),
          "manifestList is not in ascending order of hash, or has a manifest twice");
  return partition;
}

ErikSegmentIndex decode_segment_index(ByteView encoded) {
  Envelope envelope = open_envelope(encoded);
  require(same_bytes(envelope.content_type, oid::erik_segment_index),
          "is not an ErikSegmentIndex: its contentType is another");
  ErikSegmentIndex index{read_scope(envelope.fields), envelope.fields.time("segmentIndexTime"), {}};
  index.segments = read_list(envelope.fields, "segmentList", max_segments, [](der::Reader& entry) {
    return SegmentRef{entry.time("a segment's start"), entry.digest("a segment's index")};
  });
  require(strictly_ascending(index.segments, &SegmentRef::start),
          "segmentList is not in ascending order of time");
  return index;
}

void check_scope(std::string_view scope, const Fqdn& fqdn) {
  if (Fqdn::parse(scope) != fqdn) reject("has scope {}, not {}", printable(scope), fqdn.str());
}

void check_scope(const ErikPartition& partition, const Fqdn& fqdn) {
  for (const ManifestRef& ref : partition.manifests) {
    for (const std::string& location : ref.locations) {
      if (host_of(location) != fqdn) {
        reject("lists {}, which is outside its scope {}", printable(location), fqdn.str());
      }
    }
  }
}

ByteView BulkSplitter::split(ByteView bytes) {
  while (!bytes.empty()) {
    require(bytes.front() == der::tag::sequence, "holds something that is not an ASN.1 object");
    const auto size = der::element_size(bytes);
    if (size.value_or(bytes.size()) > max_size_) {
      reject("holds an object larger than {} bytes (max-object-size)", max_size_);
    }
    if (!size) break;
    take_(bytes.first(*size));
    bytes = bytes.subspan(*size);
  }
  return bytes;
}

void BulkSplitter::feed(ByteView bytes) {
  append(pending_, bytes);
  if (pending_.size() < look_again_at_) return;
  const std::size_t rest = split(pending_).size();
  pending_.erase(pending_.begin(), pending_.end() - static_cast<std::ptrdiff_t>(rest));
  // The end of an object of indefinite length is found by walking it, so a large one is not walked
  // again for every small piece.
  look_again_at_ = rest + (rest / 8);
}

void BulkSplitter::finish() {
  require(split(pending_).empty(), "ends in the middle of an object");
  pending_.clear();
}

bool fits_in_bulk(ByteView object) {
  return kind_of(object) != ObjectKind::unknown && der::element_size(object) == object.size();
}

}  // namespace rpki
