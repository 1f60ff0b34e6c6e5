// The Erik protocol's objects, in the current dialect (draft-ietf-sidrops-rpki-erik-protocol-07)
// and the early one (draft-spaghetti-sidrops-rpki-erik-protocol-01). Decoding is strict: whatever
// decodes also encodes back to the same bytes.
#pragma once

#include <functional>
#include <vector>

#include "rpki/base/bytes.h"
#include "rpki/base/der.h"
#include "rpki/base/uri.h"

namespace rpki {

enum class Dialect : std::uint8_t { current, early };

struct ManifestRef {
  Digest hash;
  std::uint64_t size = 0;
  KeyId aki;
  ManifestNumber number;
  /// Absent in the early dialect.
  std::optional<Time> this_update;
  /// The signedObject URIs, spelled as in the EE certificate.
  std::vector<std::string> locations;

  bool operator==(const ManifestRef&) const = default;
};

struct ErikPartition {
  Dialect dialect = Dialect::current;
  Time time;
  /// Sorted by hash.
  std::vector<ManifestRef> manifests;
};

struct PartitionRef {
  Digest hash;
  std::uint64_t size = 0;
  /// 1 to 1024 in the early dialect; 0 in the current one, which has none.
  std::uint16_t identifier = 0;

  bool operator==(const PartitionRef&) const = default;
};

struct ErikIndex {
  Dialect dialect;
  /// As spelled in the object; always a valid Fqdn.
  std::string scope;
  Time time;
  std::vector<PartitionRef> partitions;
};

struct SegmentRef {
  Time start;
  /// The last index in the segment.
  Digest index;
};

struct ErikSegmentIndex {
  std::string scope;
  Time time;
  /// Oldest first.
  std::vector<SegmentRef> segments;
};

constexpr std::uint64_t min_manifest_size = 1000;
constexpr std::size_t max_segments = 36;

/// The current-dialect partition that holds these references, of which there is at least one.
ErikPartition partition_of(std::vector<ManifestRef> manifests);

Bytes encode(const ErikIndex& index);
Bytes encode(const ErikPartition& partition);
Bytes encode(const ErikSegmentIndex& index);

/// These read either dialect, and throw BadInput.
ErikIndex decode_index(ByteView encoded);
ErikPartition decode_partition(ByteView encoded);
ErikSegmentIndex decode_segment_index(ByteView encoded);

/// Throws BadInput unless the object speaks of `fqdn` alone.
void check_scope(std::string_view scope, const Fqdn& fqdn);
void check_scope(const ErikPartition& partition, const Fqdn& fqdn);

/// The fields of a ManifestRef without their SEQUENCE, since a CCR adds one more.
ManifestRef read_manifest_ref(der::Reader& fields, Dialect dialect);
void write_manifest_ref(der::Writer& out, const ManifestRef& ref, Dialect dialect);

// Splits a snapshot or a segment, which is objects laid end to end, as it arrives.

class BulkSplitter {
 public:
  BulkSplitter(std::uint64_t max_object_size, std::function<void(ByteView)> take)
      : max_size_(max_object_size), take_(std::move(take)) {}

  /// These throw BadInput. The objects before the fault have been delivered.
  void feed(ByteView bytes);
  void finish();

 private:
  /// Delivers the whole objects at the front of `bytes`, and returns the rest.
  ByteView split(ByteView bytes);

  std::uint64_t max_size_;
  std::function<void(ByteView)> take_;
  Bytes pending_;
  /// How much must be pending before it is worth looking again.
  std::size_t look_again_at_ = 0;
};

/// Whether a splitter would find exactly this object in a bulk response. A listed file may be
/// anything, and one that is not would derail all that follows it.
bool fits_in_bulk(ByteView object);

}  // namespace rpki
