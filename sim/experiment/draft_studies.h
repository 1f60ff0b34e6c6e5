// The early draft's open questions.
//
// How should manifests be assigned to partitions, and to how many? For each way, PartitionStudy
// encodes the real partitions that a relay would have, and adds up what a client that syncs at an
// interval would fetch of them.
#pragma once

#include "node/json.h"
#include "sim/ca/test_rpki.h"

namespace sim {

class PartitionStudy {
 public:
  explicit PartitionStudy(const std::vector<std::uint64_t>& counts);

  void apply(const std::vector<FileChange>& changes);
  /// The client syncs. The first time only sets its starting point.
  void sync();
  /// For each way, the means for one sync.
  node::Json results() const;

 private:
  enum class Assignment : std::uint8_t { aki, hash, time };
  /// What the client holds of one FQDN: the index, and the partitions by number.
  struct Held {
    rpki::Bytes index;
    std::map<std::uint64_t, rpki::Bytes> partitions;
  };
  struct Way {
    Assignment assignment;
    std::uint64_t count;
    std::map<rpki::Fqdn, Held> held;
    std::uint64_t requests = 0;
    std::uint64_t plain = 0;
    std::uint64_t gzip = 0;
    std::uint64_t dcz = 0;
  };

  static std::uint64_t partition_of(const rpki::ManifestRef& ref, const Way& way);
  void sync(Way& way, const rpki::Fqdn& fqdn,
            const std::map<rpki::Digest, rpki::ManifestRef>& manifests) const;
  void fetch(Way& way, rpki::Bytes& held, rpki::Bytes current) const;

  std::vector<Way> ways_;
  std::map<rpki::Fqdn, std::map<rpki::Digest, rpki::ManifestRef>> manifests_;
  std::uint64_t syncs_ = 0;
};

// The early draft's open question: which format should a snapshot have? This packs each FQDN's
// files in each way, and adds up what a new client would fetch.

/// A row for each format.
node::Json compare_snapshot_formats(const Files& files);

}  // namespace sim
